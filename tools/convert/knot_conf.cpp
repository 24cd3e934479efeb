#include "tools/convert/knot_conf.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <memory>

extern "C" {
#include <libknot/error.h>
#include <libknot/yparser/yparser.h>
}

namespace xrrl {
namespace {

bool is_limiter(std::string_view module)
{
    return module == "mod-rrl" || module == "mod-xrrl";
}

class Reader {
public:
    explicit Reader(Sources &sources) : sources_(sources) {}

    void read(const Source &source)
    {
        const std::unique_ptr<yp_parser_t, void (*)(yp_parser_t *)> parser(new yp_parser_t,
                                                                           [](yp_parser_t *ended) {
                                                                               yp_deinit(ended);
                                                                               delete ended;
                                                                           });
        yp_init(parser.get());
        int status = yp_set_input_string(parser.get(), source.text.data(), source.text.size());
        while (status == KNOT_EOK && (status = yp_parse(parser.get())) == KNOT_EOK) {
            const Setting item{{&source, parser->line_count},
                               {parser->key, parser->key_len},
                               {parser->data, parser->data_len}};
            if (parser->event == YP_EKEY0) {
                begin_section(item);
            } else if (parser->event == YP_EID) {
                begin_entry(item);
            } else {
                add_item(item);
            }
        }
        if (status != KNOT_EOF) {
            throw SourceLocation{&source, parser->line_count}.error(knot_strerror(status));
        }
    }

    // Up to Knot 2.4 the limiter was no module, and had its options in the server section.
    void add_server_limits()
    {
        const auto rate = std::ranges::find(of_server_, "rate-limit", &Setting::name);
        if (rate != of_server_.end() && rate->value != "0") {
            KnotSection &section = section_for(rate->place, "mod-rrl", "server");
            section.settings = of_server_;
            section.is_of_server = true;
            conf.uses.emplace_back(rate->place,
                                   Use{Use::Kind::global, "default", section.reference()});
        }
    }

    KnotConf conf;

private:
    KnotSection &section_for(const SourceLocation &place, const std::string &module,
                             const std::string &id)
    {
        // A later file may add to a section.
        KnotSection *&known = by_name_[{module, id}];
        if (known == nullptr) {
            known = &conf.sections.emplace_back(KnotSection{place, module, id});
        }
        return *known;
    }

    void begin_section(const Setting &item)
    {
        if (item.name == "include") {
            for (const Source *source : sources_.include(item.value, item.place)) {
                read(*source);
            }
        }
        section_ = item.name;
        entry_.clear();
    }

    void begin_entry(const Setting &item)
    {
        entry_ = item.value;
        if (is_limiter(section_)) {
            section_for(item.place, section_, entry_);
        }
    }

    void add_item(const Setting &item)
    {
        if (constexpr std::string_view old = "rate-limit";
            section_ == "server" && item.name.starts_with(old)) {
            of_server_.push_back(
                {item.place,
                 item.name.size() > old.size() ? item.name.substr(old.size() + 1) : item.name,
                 item.value});
        }
        if (is_limiter(section_) && entry_.empty()) {
            throw item.place.error(section_ + " needs '- id:' before its options");
        }
        if (is_limiter(section_) && item.name != "comment") {
            section_for(item.place, section_, entry_).settings.push_back(item);
        }
        const std::string module = item.value.substr(0, item.value.find('/'));
        if ((section_ != "template" && section_ != "zone") || !is_limiter(module) ||
            (item.name != "module" && item.name != "global-module")) {
            return;
        }
        const bool is_bare = module == item.value;
        const bool has_default = module == "mod-xrrl" && by_name_.contains({module, "default"});
        const std::string reference =
            is_bare ? section_for(item.place, module, has_default ? "default" : "").reference()
                    : item.value;
        const Use::Kind kind = item.name == "global-module" ? Use::Kind::global
                               : section_ == "zone"         ? Use::Kind::in_zone
                                                            : Use::Kind::in_template;
        conf.uses.emplace_back(item.place, Use{kind, entry_, reference});
    }

    Sources &sources_;
    std::string section_;
    std::string entry_;
    std::vector<Setting> of_server_;
    std::map<std::pair<std::string, std::string>, KnotSection *> by_name_;
};

} // namespace

bool KnotConf::is_global(const KnotSection &section) const
{
    return std::ranges::any_of(uses, [&section](const auto &entry) {
        return entry.second.kind == Use::Kind::global &&
               entry.second.section_id == section.reference();
    });
}

KnotConf read_knot_conf(const Source &source, Sources &sources)
{
    Reader reader(sources);
    reader.read(source);
    reader.add_server_limits();
    return std::move(reader.conf);
}

} // namespace xrrl
