-- Response rate limiting for dnsdist, through libxrrl. At the end of dnsdist.conf:
--
--   xrrl = require("xrrl")
--   xrrl.limit({["status-file"] = "/run/dnsdist/xrrl.prom"})
--
-- luacheck: globals maintenance, read globals DNSResponseAction AllRule LuaFFIPerThreadResponseAction
-- luacheck: read globals addResponseAction addCacheHitResponseAction addSelfAnsweredResponseAction
local ffi = require("ffi")

-- From xrrl.h.
ffi.cdef([[
typedef struct {
    uint32_t struct_size, size;
    const void *client;
    uint64_t scope;
    uint32_t transport;
    uint16_t cookie, flags;
    const void *address;
    size_t address_size;
} xrrl_query_t;
void *xrrl_config_new(void);
void xrrl_config_free(void *config);
int xrrl_config_set(void *config, const char *name, const char *value);
const char *xrrl_config_error(void *config);
void xrrl_config_set_log(void *config, void (*log)(void *, int, const char *), void *context);
void xrrl_log_to_stderr(void *context, int priority, const char *line);
int xrrl_limiter_new(void *config, void **limiter);
int xrrl_limiter_configure(void *limiter, void *config);
int xrrl_limiter_maintain(void *limiter);
int xrrl_decide_wire(void *limiter, const xrrl_query_t *query, const void *wire, size_t size,
                     const void *hint, int *reason);
size_t xrrl_slip(void *wire, size_t size, int verdict);
const char *xrrl_counter_name(size_t index);
int xrrl_counter(void *limiter, const char *name, uint64_t *value);
]])
local OK, SEND, UDP, TCP = 0, 0, 0, 1

local library = ffi.load("libxrrl.so.0")
local xrrl = {}
local limiter

-- For xrrl.limit(). Each of dnsdist's threads has a Lua state of its own, so none waits for another.
function xrrl.action_for_thread(limiter_address)
    local dnsdist = ffi.C
    local shared = ffi.cast("void *", limiter_address)
    local as_question = ffi.typeof("dnsdist_ffi_dnsquestion_t *")
    local query = ffi.new("xrrl_query_t", { struct_size = ffi.sizeof("xrrl_query_t") })
    local address, address_size = ffi.new("const void *[1]"), ffi.new("size_t[1]")
    local go_on, drop = DNSResponseAction.None, DNSResponseAction.Drop

    local function decide(packet)
        dnsdist.dnsdist_ffi_dnsquestion_get_remoteaddr(packet, address, address_size)
        query.address, query.address_size = address[0], address_size[0]
        query.transport = dnsdist.dnsdist_ffi_dnsquestion_get_tcp(packet) and TCP or UDP
        local wire = dnsdist.dnsdist_ffi_dnsquestion_get_header(packet)
        local size = dnsdist.dnsdist_ffi_dnsquestion_get_len(packet)
        local verdict = library.xrrl_decide_wire(shared, query, wire, size, nil, nil)
        if verdict == SEND then
            return go_on
        end
        size = library.xrrl_slip(wire, size, verdict)
        if size == 0 then
            return drop
        end
        dnsdist.dnsdist_ffi_dnsquestion_set_len(packet, size)
        return go_on
    end

    -- LuaJIT cannot compile this cast, and would then compile none of the decision.
    local function action(response)
        return decide(ffi.cast(as_question, response))
    end
    jit.off(action)
    return action
end

local function check(status, config)
    if status ~= OK then
        error("xrrl: " .. ffi.string(library.xrrl_config_error(config)), 0)
    end
end

local function config_from(options)
    local config = ffi.gc(library.xrrl_config_new(), library.xrrl_config_free)
    library.xrrl_config_set_log(config, library.xrrl_log_to_stderr, nil)
    for name, given in pairs(options) do
        for _, value in ipairs(type(given) == "table" and given or { given }) do
            check(library.xrrl_config_set(config, tostring(name), tostring(value)), config)
        end
    end
    return config
end

local function add_rules()
    local code = string.format(
        "package.path = %q; return require('xrrl').action_for_thread(%s)",
        package.path,
        tostring(ffi.cast("uint64_t", limiter))
    )
    for _, add in ipairs({ addResponseAction, addCacheHitResponseAction, addSelfAnsweredResponseAction }) do
        add(AllRule(), LuaFFIPerThreadResponseAction(code), { name = "xrrl" })
    end
    local earlier = maintenance
    maintenance = function()
        library.xrrl_limiter_maintain(limiter)
        if earlier then
            earlier()
        end
    end
end

-- Takes the options of knot.conf, with a table for a list. A later call replaces them.
function xrrl.limit(options)
    local config = config_from(options or {})
    if limiter then
        return check(library.xrrl_limiter_configure(limiter, config), config)
    end
    local made = ffi.new("void *[1]")
    check(library.xrrl_limiter_new(config, made), config)
    limiter = made[0]
    add_rules()
end

-- For the console: one counter a line.
function xrrl.stats()
    local lines, value = {}, ffi.new("uint64_t[1]")
    local name = library.xrrl_counter_name(0)
    while name ~= nil and library.xrrl_counter(limiter, name, value) == OK do
        lines[#lines + 1] = string.format("%s = %.0f\n", ffi.string(name), tonumber(value[0]))
        name = library.xrrl_counter_name(#lines)
    end
    return table.concat(lines)
end

return xrrl
