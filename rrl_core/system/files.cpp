#include "rrl_core/system/files.hpp"

#include "rrl_core/base/basics.hpp"
#include "rrl_core/base/text.hpp"
#include "rrl_core/system/descriptor.hpp"

#include <algorithm>
#include <cerrno>
#include <endian.h>
#include <fcntl.h>
#include <filesystem>
#include <sys/stat.h>
#include <unistd.h>
#include <utility>

namespace xrrl {
namespace {

InputError file_error(std::string_view path, const std::string &cause)
{
    return InputError{printable(path) + ": " + cause};
}

// `bytes` begin with their byte-order mark. iconv() would load modules that a static or confined
// server may not have, and a path is the standard library's one converter that is not deprecated.
std::string utf16_to_utf8(std::string_view bytes, std::string_view path)
try {
    const bool is_big_endian = bytes[0] == '\xfe';
    std::u16string units;
    for (; bytes.size() >= 2; bytes.remove_prefix(2)) {
        const auto unit = load_unaligned<std::uint16_t>(bytes.data());
        units += static_cast<char16_t>(is_big_endian ? be16toh(unit) : le16toh(unit));
    }
    return bytes.empty() ? std::filesystem::path(units).string()
                         : throw std::range_error("half a unit");
} catch (const std::runtime_error &) {
    throw file_error(path, "is marked as UTF-16 but cannot be read as that; save it as UTF-8");
}

bool write_all(int descriptor, std::string_view content) noexcept
{
    while (!content.empty()) {
        const ssize_t written = write(descriptor, content.data(), content.size());
        if (written < 0 && errno != EINTR) {
            return false;
        }
        content.remove_prefix(written < 0 ? 0 : static_cast<std::size_t>(written));
    }
    return true;
}

} // namespace

std::string decode_text(std::string_view bytes, std::string_view path)
{
    std::string converted;
    if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) {
        converted = utf16_to_utf8(bytes, path);
        bytes = converted;
    }
    // Marks turn up in the middle too, where files were joined.
    constexpr std::pair<std::string_view, std::string_view> replacements[] = {
        {"\r\n", "\n"}, {"\r", "\n"}, {"\xef\xbb\xbf", ""}, {"\xc2\xa0", " "}};
    std::string text;
    text.reserve(bytes.size());
    while (!bytes.empty()) {
        if (bytes[0] == '\0' || bytes[0] == '\033') {
            const auto line = static_cast<std::size_t>(std::ranges::count(text, '\n')) + 1;
            throw InputError(place_prefix(path, line) +
                             (bytes[0] == '\0' ? "a zero byte" : "a terminal's escape code") +
                             "; this is not plain text in UTF-8");
        }
        const auto *found = bytes[0] >= ' ' && bytes[0] <= '~'
                                ? std::end(replacements)
                                : std::ranges::find_if(replacements, [bytes](const auto &entry) {
                                      return bytes.starts_with(entry.first);
                                  });
        if (found == std::end(replacements)) {
            text += bytes[0];
            bytes.remove_prefix(1);
        } else {
            text += found->second;
            bytes.remove_prefix(found->first.size());
        }
    }
    return text;
}

std::string read_text_file(const std::string &path, std::size_t max_size)
{
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    struct stat status {};
    if (file.get() < 0 || fstat(file.get(), &status) != 0) {
        throw file_error(path, system_message(errno));
    }
    if (!S_ISREG(status.st_mode)) {
        throw file_error(path, "not a regular file");
    }
    if (std::cmp_greater(status.st_size, max_size)) {
        throw file_error(path, "larger than the limit of " + mebibytes(max_size));
    }
    std::string bytes(static_cast<std::size_t>(status.st_size), '\0');
    for (std::size_t size = 0; size < bytes.size();) {
        const ssize_t got = read(file.get(), &bytes[size], bytes.size() - size);
        if (got > 0) {
            size += static_cast<std::size_t>(got);
        } else if (got == 0) {
            bytes.resize(size);
        } else if (errno != EINTR) {
            throw file_error(path, system_message(errno));
        }
    }
    return decode_text(bytes, path);
}

void replace_file(const std::string &path, std::string_view content)
{
    // A server that runs as root could otherwise replace /dev/null.
    struct stat status {};
    if (lstat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
        throw file_error(path, "not a regular file");
    }
    const std::string draft = path + ".tmp";
    unlink(draft.c_str());
    const Descriptor file(open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
    // Past the umask: the collector that reads the file runs as another user.
    if (file.get() < 0 || fchmod(file.get(), 0644) != 0 || !write_all(file.get(), content) ||
        rename(draft.c_str(), path.c_str()) != 0) {
        const int cause = errno;
        unlink(draft.c_str());
        throw file_error(path, system_message(cause));
    }
}

} // namespace xrrl
