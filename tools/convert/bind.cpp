// BIND's rate-limit blocks.
#include "rrl_core/base/text.hpp"
#include "tools/convert/bind_acl.hpp"
#include "tools/convert/formats.hpp"

#include <algorithm>

namespace xrrl {
namespace {

using bind::Statement;

// xrrl has them all under BIND's names.
constexpr std::string_view bind_options[] = {"responses-per-second",
                                             "nodata-per-second",
                                             "nxdomains-per-second",
                                             "referrals-per-second",
                                             "errors-per-second",
                                             "all-per-second",
                                             "window",
                                             "slip",
                                             "qps-scale",
                                             "ipv4-prefix-length",
                                             "ipv6-prefix-length",
                                             "max-table-size",
                                             "min-table-size",
                                             "log-only"};

// Outside its rate-limit block, these limit responses or decide who is exempt.
constexpr std::pair<std::string_view, const char *> related_options[] = {
    {"cookie-secret", "give mod-cookies the same secret, or servers of one address will refuse "
                      "each other's cookies"},
    {"nocookie-udp-size",
     "Knot has one udp-max-payload for all clients; bytes-per-second holds those without a cookie"},
    {"require-server-cookie", "mod-cookies has badcookie-slip for that"},
    {"max-udp-size", "Knot calls it udp-max-payload"},
    {"blackhole", "xrrl blocks nobody, so use a firewall"},
    {"fetches-per-server", "it limits a resolver, which Knot is not"},
    {"fetches-per-zone", "it limits a resolver, which Knot is not"}};

// The only statement of its kind in `list`, or null.
const Statement *find_only(const std::vector<Statement> &list, const std::string &keyword)
{
    const Statement *found = nullptr;
    for (const Statement &statement : list) {
        if (statement.keyword() != keyword) {
            continue;
        }
        if (found != nullptr) {
            const std::string first = found->place.prefix();
            throw statement.place.error("a second " + keyword + " block; the first is at " +
                                        first.substr(0, first.size() - 2));
        }
        found = &statement;
    }
    return found;
}

class Converter {
public:
    Converter(const Source &source, Sources &sources)
        : sources_(sources), top_level_(bind::parse(source, sources)), acls_(top_level_, sources)
    {
    }

    Plan run()
    {
        for (const Statement &statement : top_level_) {
            if (statement.continued) {
                throw statement.continued->error("missing ';' after '}'");
            }
            check_zone(statement);
        }
        const Statement *global = global_block();
        const bool has_views = std::ranges::count(top_level_, "view", &Statement::keyword) != 0;
        if (has_views) {
            convert_views(global);
        } else if (global != nullptr) {
            const Config config = read_block(*global);
            if (!limits_anything(config)) {
                sources_.warn(global->place, "this block sets no rate, so there is no limit");
            }
            plan_.use_elsewhere(plan_.add({"default", config}), global->place, sources_);
        }
        plan_.with_cookies = !plan_.uses.empty() && answers_cookies();
        return plan_;
    }

private:
    static bool is_set(const Statement &owner, const std::string &option, bool usual)
    {
        const Statement *found = find_only(owner.body(), option);
        if (found == nullptr || found->words.size() < 2) {
            return usual;
        }
        const std::string value = lower_case(found->words[1]);
        return value == "yes" || value == "true" || value == "1";
    }

    // named never limits a client with a valid server cookie.
    [[nodiscard]] bool answers_cookies() const
    {
        const Statement *options = find_only(top_level_, "options");
        return options == nullptr || is_set(*options, "answer-cookie", true);
    }

    // A block on its own, as from an included file, counts as the global one.
    const Statement *global_block()
    {
        const Statement *options = find_only(top_level_, "options");
        const Statement *inside = options != nullptr ? block_in(*options) : nullptr;
        const Statement *alone = find_only(top_level_, "rate-limit");
        if (inside != nullptr && alone != nullptr) {
            throw alone->place.error("a second rate-limit block; the first is in options");
        }
        return inside != nullptr ? inside : alone;
    }

    const Statement *block_in(const Statement &owner)
    {
        for (const Statement &statement : owner.body()) {
            if (statement.swallowed_limit && statement.keyword() != "zone" &&
                statement.keyword() != "key") {
                throw statement.swallowed_limit->error("missing ';' before rate-limit");
            }
            check_zone(statement);
            for (const auto &[name, advice] : related_options) {
                if (statement.keyword() == name) {
                    sources_.warn(statement.place, std::string(name) + " is left out: " + advice);
                }
            }
        }
        return find_only(owner.body(), "rate-limit");
    }

    void check_zone(const Statement &statement)
    {
        if (statement.keyword() == "zone" && statement.block) {
            if (const Statement *misplaced = find_only(statement.body(), "rate-limit")) {
                sources_.warn(misplaced->place,
                              "BIND takes no rate-limit in a zone, so this one is left out");
            }
        }
    }

    void read_option(const Statement &statement, Config &config)
    {
        const std::string name = statement.keyword();
        if (name == "exempt-clients") {
            for (const AddressRange &range : acls_.accepted(statement.body())) {
                config.add_exempt(range);
            }
        } else if (statement.words.size() > 2 || (statement.words.size() == 2 && statement.block)) {
            throw statement.place.error("missing ';' after the value of " + in_quotes(name));
        } else if (std::ranges::count(bind_options, name) == 0) {
            sources_.warn(statement.place,
                          in_quotes(name) + " is no option of rate-limit and is left out");
        } else if (statement.words.size() == 1) {
            throw statement.place.error(name + " needs a value");
        } else {
            std::string value = statement.words[1];
            if (name == "log-only" && (value == "0" || value == "1")) {
                value = value == "1" ? "on" : "off";
            }
            Setting{statement.place, name, value}.apply_to(config);
        }
    }

    Config read_block(const Statement &block)
    {
        Config config;
        std::set<std::string> seen;
        for (const Statement &statement : block.body()) {
            if (!seen.insert(statement.keyword()).second) {
                throw statement.place.error(in_quotes(statement.keyword()) + " is given twice");
            }
            read_option(statement, config);
        }
        spell_out_classes(config);
        add_defaults(
            config,
            {{Option::burst, 1},
             {Option::window, 15},
             {Option::slip, 2},
             {Option::ipv4_prefix_length, 24},
             {Option::ipv6_prefix_length, 56},
             {Option::table_size,
              std::max<std::int64_t>(20000, config.number_or_default(Option::min_table_size))}});
        check_section(config, block.place);
        return config;
    }

    // Whether the list takes in most of IPv4, or of the IPv6 that is in use.
    bool is_wide_open(const Statement &view, const std::string &option)
    {
        const Statement *list = find_only(view.body(), option);
        if (list == nullptr) {
            return true;
        }
        double ipv4_share = 0;
        double ipv6_share = 0;
        try {
            for (const AddressRange &range : view_acls_.accepted(list->body())) {
                if (range.is_ipv4()) {
                    ipv4_share +=
                        static_cast<double>(range.last.low - range.first.low + 1) / 0x1p32;
                } else {
                    ipv6_share += static_cast<double>(range.last.high - range.first.high) / 0x1p61;
                }
            }
        } catch (const InputError &error) {
            sources_.warn(list->place, std::string("taken to match only some addresses, as it "
                                                   "cannot be worked out: ") +
                                           error.what());
        }
        return std::max(ipv4_share, ipv6_share) > 0.5;
    }

    // The higher, the surer that strangers' queries to an authoritative server end up there.
    int openness(const Statement &view)
    {
        return is_set(view, "match-recursive-only", false) ? 0
               : !is_wide_open(view, "match-clients")      ? 1
               : !is_wide_open(view, "match-destinations") ? 2
                                                           : 3;
    }

    void convert_views(const Statement *global)
    {
        struct View {
            const Statement *statement;
            // Empty if no block applies.
            std::string section_id;
        };
        std::vector<View> views;
        std::string global_id;
        for (const Statement &view : top_level_) {
            if (view.keyword() != "view") {
                continue;
            }
            const std::string name = view.words.size() > 1 ? view.words[1] : "";
            const Statement *own = block_in(view);
            if (own == nullptr && global != nullptr && global_id.empty()) {
                global_id = plan_.add({"default",
                                       read_block(*global),
                                       {"For the views without a rate-limit of their own."}});
            }
            const std::string id =
                own != nullptr
                    ? plan_.add({name, read_block(*own), {"For the view " + in_quotes(name) + "."}})
                    : global_id;
            if (id.empty() ||
                !limits_anything(std::ranges::find(plan_.sections, id, &Section::id)->config)) {
                sources_.warn(
                    view.place,
                    "the view " + in_quotes(name) + " has no limit" +
                        (own != nullptr && global != nullptr
                             ? ": its rate-limit block replaces the global one and sets no rate"
                             : ""));
            }
            // A third word is the class.
            if (view.words.size() < 3 || lower_case(view.words[2]) == "in") {
                views.push_back({&view, id});
            } else if (own != nullptr) {
                sources_.warn(own->place, "Knot has no views of other classes, so mod-xrrl/" + id +
                                              " is not switched on");
            }
        }
        if (global != nullptr && global_id.empty()) {
            sources_.warn(
                global->place,
                "every view has its own rate-limit, so this one never applies and is left out");
        }
        use_public_view(views);
    }

    // Knot has no views, so one section has to serve all clients: the one that strangers meet.
    void use_public_view(const auto &views)
    {
        if (views.empty()) {
            return;
        }
        // The first that is open to all, or else the last of the most open.
        auto chosen = views.begin();
        for (int most = -1; const auto &view : views) {
            if (const int own = openness(*view.statement); most < 3 && own >= most) {
                most = own;
                chosen = views.begin() + (&view - views.data());
            }
        }
        if (!chosen->section_id.empty()) {
            plan_.use_elsewhere(chosen->section_id, chosen->statement->place, sources_);
        }
        for (const auto &view : views) {
            if (view.section_id != chosen->section_id) {
                sources_.warn(view.statement->place,
                              "Knot has no views, so this view's clients will get " +
                                  (chosen->section_id.empty()
                                       ? "no limit"
                                       : "the limits of mod-xrrl/" + chosen->section_id) +
                                  "; whitelist them, or give their zones another section");
            }
        }
    }

    Sources &sources_;
    std::vector<Statement> top_level_;
    bind::Acls acls_;
    // Its warnings are about whitelists, and so not for views.
    Sources silent_{[](std::string_view) {}};
    bind::Acls view_acls_{top_level_, silent_};
    Plan plan_;
};

} // namespace

Plan from_bind(const Source &source, Sources &sources)
{
    return Converter(source, sources).run();
}

} // namespace xrrl
