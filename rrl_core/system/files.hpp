// Reading text files as people save them, and replacing files atomically.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace xrrl {

// Returns UTF-8 with \n line ends, from UTF-8 or from UTF-16 with its byte-order mark, and
// any line ends. No-break spaces become spaces. Throws InputError if the bytes are not text.
std::string decode_text(std::string_view bytes, std::string_view path);

// Decoded as above. Throws InputError, naming the path, for anything but a readable regular file
// of at most `max_size` bytes; a pipe or device could block for ever.
std::string read_text_file(const std::string &path, std::size_t max_size);

// Readers see the old content or the new, never a part. Throws InputError.
void replace_file(const std::string &path, std::string_view content);

} // namespace xrrl
