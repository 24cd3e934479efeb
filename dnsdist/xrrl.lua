-- Response rate limiting for dnsdist, through libxrrl. At the end of dnsdist.conf:
--
--   xrrl = require("xrrl")
--   xrrl.limit({socket = "/run/dnsdist/xrrl.sock"})
--
-- luacheck: globals maintenance, read globals DNSResponseAction LuaFFIPerThreadResponseAction
-- luacheck: read globals AllRule NotRule SetTagResponseAction addCacheInsertedResponseAction
-- luacheck: read globals addResponseAction enableLuaConfiguration inClientStartup inConfigCheck
-- luacheck: read globals addMaintenanceCallback declareMetric incMetric
local has_ffi, ffi = pcall(require, "ffi")
if not has_ffi then
    error("xrrl: this dnsdist is built with plain Lua, and xrrl needs one with LuaJIT", 0)
end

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
int xrrl_config_check(void *config);
void xrrl_config_set_log(void *config, void (*log)(void *, int, const char *), void *context);
void xrrl_log_to_stderr(void *context, int priority, const char *line);
int xrrl_limiter_new(void *config, void **limiter);
int xrrl_limiter_configure(void *limiter, void *config);
int xrrl_limiter_maintain(void *limiter);
int xrrl_why(void *limiter, const char *address, const char *name, uint32_t flags, char *text,
             size_t size);
int xrrl_decide_wire(void *limiter, const xrrl_query_t *query, const void *wire, size_t size,
                     const void *hint, int *reason);
size_t xrrl_slip(void *wire, size_t size, int verdict);
const char *xrrl_counter_name(size_t index);
int xrrl_counter(void *limiter, const char *name, uint64_t *value);
]])
local OK, SEND, UDP, TCP, REFILLS_CACHE = 0, 0, 0, 1, 4
-- dnsdist offers no larger UDP response to its cache.
local LARGEST_CACHED = 4096
local WHY_SIZE, LOG_WARNING = 65536, 4
local RECENT_QUESTIONS = 1024
local INSERTED_TAG, VERDICT_TAG = "xrrl-inserted", "xrrl-verdict"

local library = ffi.load("libxrrl.so.0")
local xrrl = {}

-- ---- In dnsdist's threads. Each has a Lua state of its own, so none waits for another. ----

local function steps_for(limiter_address)
    local dnsdist = ffi.C
    local shared = ffi.cast("void *", limiter_address)
    local query = ffi.new("xrrl_query_t", { struct_size = ffi.sizeof("xrrl_query_t") })
    local address, address_size = ffi.new("const void *[1]"), ffi.new("size_t[1]")
    local go_on, drop = DNSResponseAction.None, DNSResponseAction.Drop
    -- The first came with 2.1, which deprecates the second.
    local has_data, wire_of = pcall(function()
        return dnsdist.dnsdist_ffi_dnsquestion_get_data
    end)
    wire_of = has_data and wire_of or dnsdist.dnsdist_ffi_dnsquestion_get_header

    local function decide(packet, flags)
        dnsdist.dnsdist_ffi_dnsquestion_get_remoteaddr(packet, address, address_size)
        query.address, query.address_size, query.flags = address[0], address_size[0], flags
        query.transport = dnsdist.dnsdist_ffi_dnsquestion_get_tcp(packet) and TCP or UDP
        local size = dnsdist.dnsdist_ffi_dnsquestion_get_len(packet)
        return library.xrrl_decide_wire(shared, query, wire_of(packet), size, nil, nil)
    end

    local function enforce(packet, verdict)
        if verdict == SEND then
            return go_on
        end
        local size = dnsdist.dnsdist_ffi_dnsquestion_get_len(packet)
        size = library.xrrl_slip(ffi.cast("void *", wire_of(packet)), size, verdict)
        if size == 0 then
            return drop
        end
        dnsdist.dnsdist_ffi_dnsquestion_set_len(packet, size)
        -- Or truncatedTTL would serve one network's slip to everybody.
        dnsdist.dnsdist_ffi_dnsquestion_set_skip_cache(packet, true)
        return go_on
    end

    return decide, enforce
end

-- A response that is cut before the cache has it leaves the flood to the backend. So once this
-- thread, which serves one backend, has seen a response come by again after the insertion, it puts
-- the cut off until then. Otherwise the limiter lets a rare one through.
local function forwarded_step(decide, enforce, cache_seen)
    local dnsdist = ffi.C
    local go_on = DNSResponseAction.None
    local comes_again, awaited, disappointed = false, false, false

    -- Random names would gain nothing from the cache.
    local recent = ffi.new("size_t[?]", RECENT_QUESTIONS)
    local function is_repeated(packet)
        local qtype = dnsdist.dnsdist_ffi_dnsquestion_get_qtype(packet)
        local hash = dnsdist.dnsdist_ffi_dnsquestion_get_qname_hash(packet, qtype)
        local repeated = recent[hash % RECENT_QUESTIONS] == hash
        recent[hash % RECENT_QUESTIONS] = hash
        return repeated
    end

    return function(packet)
        if dnsdist.dnsdist_ffi_dnsquestion_get_tag(packet, INSERTED_TAG) ~= nil then
            comes_again, awaited = true, false
            local verdict = dnsdist.dnsdist_ffi_dnsquestion_get_tag(packet, VERDICT_TAG)
            return verdict ~= nil and enforce(packet, tonumber(ffi.string(verdict))) or go_on
        end
        -- Then the last one went out whole, which must not happen twice.
        disappointed = disappointed or awaited
        local cacheable = not dnsdist.dnsdist_ffi_dnsquestion_get_skip_cache(packet)
            and dnsdist.dnsdist_ffi_dnsquestion_get_len(packet) <= LARGEST_CACHED
        local can_wait = cacheable and comes_again and not disappointed
        local refills = cacheable and not can_wait and cache_seen[0] and is_repeated(packet)
        local verdict = decide(packet, refills and REFILLS_CACHE or 0)
        awaited = can_wait and verdict ~= SEND
        if not awaited then
            return enforce(packet, verdict)
        end
        dnsdist.dnsdist_ffi_dnsquestion_set_tag(packet, VERDICT_TAG, tostring(verdict))
        return go_on
    end
end

-- For xrrl.limit(). `source` is where the responses come from: backend, cache or self.
function xrrl.action_for_thread(limiter_address, source, cache_seen_address)
    local decide, enforce = steps_for(limiter_address)
    local cache_seen = ffi.cast("volatile bool *", cache_seen_address or 0)
    local step = source == "backend" and forwarded_step(decide, enforce, cache_seen)
        or function(packet)
            if source == "cache" and not cache_seen[0] then
                cache_seen[0] = true
            end
            return enforce(packet, decide(packet, 0))
        end

    -- LuaJIT cannot compile this cast, and would then compile none of the decision.
    local as_question = ffi.typeof("dnsdist_ffi_dnsquestion_t *")
    local function action(response)
        return step(ffi.cast(as_question, response))
    end
    jit.off(action)
    return action
end

-- ---- In the configuration and the console. ----

local limiter, actions, status_file
local generation = 0
-- All threads share it. It only ever turns true.
local cache_seen = ffi.new("bool[1]")

local function check(status, config)
    if status ~= OK then
        error("xrrl: " .. ffi.string(library.xrrl_config_error(config)), 0)
    end
end

local WITHOUT_EFFECT = {
    { name = "requests-per-second", cause = "xrrl sees only responses here; use MaxQPSIPRule" },
    { name = "time-rate-limit", cause = "it works only inside Knot" },
    { name = "time-instant-limit", cause = "it works only inside Knot", limit = "time-rate-limit" },
}

local function config_from(options)
    local config = ffi.gc(library.xrrl_config_new(), library.xrrl_config_free)
    library.xrrl_config_set_log(config, library.xrrl_log_to_stderr, nil)
    for name, given in pairs(options) do
        for _, value in ipairs(type(given) == "table" and given or { given }) do
            check(library.xrrl_config_set(config, tostring(name), tostring(value)), config)
        end
    end
    for _, option in ipairs(WITHOUT_EFFECT) do
        if options[option.name] ~= nil and tostring(options[option.name]) ~= "0" then
            library.xrrl_log_to_stderr(nil, LOG_WARNING, option.name .. " is left out: " .. option.cause)
            check(library.xrrl_config_set(config, option.limit or option.name, "0"), config)
        end
    end
    return config
end

local function make_actions()
    local made = {}
    for _, source in ipairs({ "backend", "cache", "self" }) do
        made[source] = LuaFFIPerThreadResponseAction(string.format(
            "package.path = %q; return require('xrrl').action_for_thread(%s, %q, %s)",
            package.path,
            tostring(ffi.cast("uint64_t", limiter)),
            source,
            tostring(ffi.cast("uint64_t", cache_seen))
        ))
    end
    return made
end

-- Whatever has become of the rules since the last call, each chain then ends with one set of them.
local function renew_rules()
    local rules = {}
    if addCacheInsertedResponseAction then
        rules = { { "CacheInserted", SetTagResponseAction(INSERTED_TAG, "") }, { "CacheInserted", actions.backend } }
    end
    for chain, source in pairs({ [""] = "backend", CacheHit = "cache", SelfAnswered = "self" }) do
        rules[#rules + 1] = { chain, actions[source] }
    end
    local function each_rule(selector, uuid)
        for _, rule in ipairs(rules) do
            _G["add" .. rule[1] .. "ResponseAction"](selector, rule[2], { name = "xrrl", uuid = uuid })
        end
    end
    local function uuid_of(number)
        return string.format("7872726c-0000-4000-8000-%012x", number)
    end

    generation = generation + 1
    each_rule(AllRule(), uuid_of(generation))
    if generation > 1 then
        -- Removing what is not there would print an error.
        each_rule(NotRule(AllRule()), uuid_of(generation - 1))
        local done = {}
        for _, rule in ipairs(rules) do
            if not done[rule[1]] then
                done[rule[1]] = true
                _G["rm" .. rule[1] .. "ResponseRule"](uuid_of(generation - 1))
            end
        end
    end
end

local function each_counter(visit)
    local value = ffi.new("uint64_t[1]")
    for index = 0, math.huge do
        local name = library.xrrl_counter_name(index)
        if name == nil or library.xrrl_counter(limiter, name, value) ~= OK then
            return
        end
        visit(ffi.string(name), tonumber(value[0]))
    end
end

-- Gives the function that brings dnsdist's own metrics up to date. That takes 1.9, which shows by
-- its addMaintenanceCallback.
local function declare_metrics()
    local metrics = {}
    each_counter(function(name)
        local own = "xrrl-" .. name:gsub("%[", "-"):gsub("%]", "")
        if addMaintenanceCallback and declareMetric(own, "counter", "The counter " .. name .. " of xrrl") then
            metrics[name] = { name = own, value = 0 }
        end
    end)
    return function()
        each_counter(function(name, value)
            local metric = metrics[name]
            if metric and value > metric.value then
                incMetric(metric.name, value - metric.value)
                metric.value = value
            end
        end)
    end
end

local function add_upkeep()
    local update_metrics = declare_metrics()
    local function upkeep()
        library.xrrl_limiter_maintain(limiter)
        update_metrics()
    end
    if addMaintenanceCallback then
        return addMaintenanceCallback(upkeep)
    end
    local earlier = maintenance
    maintenance = function()
        upkeep()
        if earlier then
            earlier()
        end
    end
end

-- Takes the options of knot.conf, with a table for a list. A later call replaces them.
function xrrl.limit(options)
    -- The console's client reads the configuration too, but it is no server.
    if inClientStartup() then
        return
    end
    options = options or {}
    local config = config_from(options)
    -- Beside a YAML configuration, Lua has no rules unless it asks.
    if not addResponseAction and enableLuaConfiguration then
        enableLuaConfiguration()
    end
    if not (addResponseAction and LuaFFIPerThreadResponseAction) then
        error("xrrl: this dnsdist has no response rules in Lua, so nothing would be limited", 0)
    end
    if inConfigCheck() then
        return check(library.xrrl_config_check(config), config)
    end
    if limiter then
        check(library.xrrl_limiter_configure(limiter, config), config)
    else
        local made = ffi.new("void *[1]")
        check(library.xrrl_limiter_new(config, made), config)
        limiter = made[0]
        add_upkeep()
    end
    actions = actions or make_actions()
    renew_rules()

    local earlier_file = status_file
    status_file = options["status-file"]
    if earlier_file and earlier_file ~= status_file then
        return "xrrl: this call lacks the earlier status-file, which is no longer written"
    end
end

-- For the console: one counter a line.
function xrrl.stats()
    local lines = {}
    each_counter(function(name, value)
        lines[#lines + 1] = string.format("%s = %.0f\n", name, value)
    end)
    return table.concat(lines)
end

-- For the console: what `xrrl why` prints. The name may be left out.
function xrrl.why(address, name)
    if not limiter then
        return "xrrl: xrrl.limit() has not been called, so nothing is limited\n"
    end
    local text = ffi.new("char[?]", WHY_SIZE)
    local status = library.xrrl_why(limiter, tostring(address or ""), name and tostring(name), 0, text, WHY_SIZE)
    return status == OK and ffi.string(text) or "xrrl: " .. ffi.string(text) .. "\n"
end

return xrrl
