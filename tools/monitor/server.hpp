// A running server, asked through its socket.
#pragma once

#include "rrl_core/runtime/request.hpp"

namespace xrrl {

// The socket of the one server that runs here. Throws InputError if there is none, or several.
std::string find_socket();

// Gives the reply's text, which is printable but for its line ends. Throws InputError.
std::string ask_server(const std::string &socket, const Request &request);

} // namespace xrrl
