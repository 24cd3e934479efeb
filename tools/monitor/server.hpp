// A running server, asked through its socket.
#pragma once

#include "rrl_core/runtime/request.hpp"

#include <functional>
#include <nlohmann/json_fwd.hpp>

namespace xrrl {

// The socket of the one server that runs here. Throws InputError if there is none, or several.
std::string find_socket();

// Gives the reply to `read`, whose JSON errors mean that it is not xrrl's. Throws InputError.
void ask_server(const std::string &socket, const Request &request,
                const std::function<void(nlohmann::ordered_json &reply)> &read);

} // namespace xrrl
