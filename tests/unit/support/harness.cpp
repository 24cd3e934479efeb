#include "tests/unit/support/harness.hpp"

#include <cstring>
#include <filesystem>
#include <fstream>
#include <vector>

namespace {

std::vector<CMUnitTest> &tests()
{
    static std::vector<CMUnitTest> registered;
    return registered;
}

std::vector<std::shared_ptr<void>> objects;
std::string scratch_folder;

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

bool register_test(const char *name, void (*run)(void **)) noexcept
{
    tests().push_back({name, run, nullptr, tear_down, nullptr});
    return true;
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

int main(int /*argc*/, char **argv)
{
    return _cmocka_run_group_tests(argv[0], tests().data(), tests().size(), nullptr, nullptr);
}
