#include "tests/unit/support/harness.hpp"

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <random>
#include <sys/types.h>
#include <vector>

namespace {

std::vector<CMUnitTest> &tests()
{
    static std::vector<CMUnitTest> registered;
    return registered;
}

std::vector<std::shared_ptr<void>> objects;
std::string scratch_folder;
std::uint64_t origin = 0;
std::mt19937_64 secrets;

constexpr std::uint64_t hour = 3'600'000;

// Packed times wrap around after days to years, and look ahead of a zeroed entry half the time. So
// the first origins are on day 4, at the start, and on day 150; the rest are seeded.
std::uint64_t origin_number(unsigned number)
{
    constexpr std::uint64_t chosen[] = {4UL * 24, 0, 150UL * 24};
    constexpr std::uint64_t hours_in_200_years = 200UL * 365 * 24;
    // NOLINTNEXTLINE(cert-msc*): the tests must be repeatable.
    return hour * (number < std::size(chosen) ? chosen[number]
                                              : std::mt19937_64(number)() % hours_in_200_years);
}

int set_up(void ** /*state*/)
{
    secrets.seed(origin / hour);
    return 0;
}

int tear_down(void ** /*state*/)
{
    while (!objects.empty()) {
        objects.pop_back();
    }
    if (!scratch_folder.empty()) {
        std::filesystem::remove_all(scratch_folder);
        scratch_folder.clear();
    }
    return 0;
}

} // namespace

// This stands in for the kernel's, so that the hashes' secrets are seeded and every test repeats.
extern "C" ssize_t getrandom(void *buffer, std::size_t size, unsigned /*flags*/)
{
    std::generate_n(static_cast<std::uint8_t *>(buffer), size,
                    [] { return static_cast<std::uint8_t>(secrets()); });
    return static_cast<ssize_t>(size);
}

bool register_test(const char *name, void (*run)(void **)) noexcept
{
    tests().push_back({name, run, set_up, tear_down, nullptr});
    return true;
}

std::uint64_t clock_origin() noexcept
{
    return origin;
}

void keep_until_teardown(std::shared_ptr<void> object)
{
    objects.push_back(std::move(object));
}

const char *error_of(const std::function<void()> &step)
{
    try {
        step();
    } catch (const std::exception &error) {
        return kept(error.what());
    }
    return "no error";
}

void assert_contains(const char *text, const char *part)
{
    if (std::strstr(text, part) == nullptr) {
        fail_msg("\"%s\" is not in \"%s\"", part, text);
    }
}

const char *scratch_path(const char *name)
{
    if (scratch_folder.empty()) {
        scratch_folder = std::filesystem::temp_directory_path() / "xrrl-XXXXXX";
        assert_non_null(mkdtemp(scratch_folder.data()));
    }
    return kept(scratch_folder + "/" + name);
}

void write_file(const char *path, std::string_view content)
{
    std::ofstream(path, std::ios::binary) << content;
}

// The argument is the number of origins from which to run the tests.
int main(int argc, char **argv)
{
    const auto origins = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 1;
    int failures = 0;
    for (unsigned number = 0; number < origins && failures == 0; ++number) {
        origin = origin_number(number);
        print_message("Clocks start at hour %lu.\n", origin / hour);
        failures =
            _cmocka_run_group_tests(argv[0], tests().data(), tests().size(), nullptr, nullptr);
    }
    return failures;
}
