// The command line of xrrl.
#include "tools/commands.hpp"
#include "tools/terminal.hpp"

#include <CLI/CLI.hpp>

using namespace xrrl;

namespace {

CLI::App &add_command(CLI::App &app, const char *name, const char *purpose,
                      const std::string &examples)
{
    return *app.add_subcommand(name, purpose)->footer("Examples:\n" + examples);
}

// CLI11's own range check lets NaN through.
CLI::Validator between(int least, int most)
{
    const std::string range = std::to_string(least) + " to " + std::to_string(most);
    return {[=](const std::string &text) {
                double value = 0;
                const bool fits =
                    CLI::detail::lexical_cast(text, value) && value >= least && value <= most;
                return fits ? "" : text + " is not a number from " + range;
            },
            range};
}

void add_capture_options(CLI::App &command, CaptureOptions &capture,
                         std::vector<std::string> &settings)
{
    command
        .add_option("CAPTURE", capture.paths,
                    "pcap, pcapng or dnstap, compressed or not; - for standard input")
        ->required();
    command
        .add_option("--port", capture.ports, "The server's UDP port, if not 53; may be repeated")
        ->check(between(1, 65535))
        ->allow_extra_args(false);
    command
        .add_option("--server", capture.servers,
                    "Count only what this address or subnet serves; may be repeated")
        ->type_name("ADDRESS")
        ->allow_extra_args(false);
    command.add_option("--set", settings, "An option of the module; may be repeated")
        ->type_name("OPTION=VALUE")
        ->allow_extra_args(false);
}

CLI::Option *add_socket_option(CLI::App &command, std::string &socket)
{
    return command.add_option("--socket", socket, "The server's socket, if it is not found")
        ->type_name("PATH");
}

void add_why(CLI::App &app, WhyOptions &options)
{
    CLI::App &command = add_command(app, "why", "Explain whether and why a client is limited",
                                    "  xrrl why 192.0.2.53\n"
                                    "  xrrl why 2001:db8::/56 www.example.com/AAAA --json\n"
                                    "  xrrl why example.com");
    command.add_option("WHO", options.subject, "A client's address, a network or a zone")
        ->required();
    command.add_option("NAME", options.name, "A name that the client asks for, or NAME/TYPE");
    add_socket_option(command, options.socket);
    command.add_flag("--json", options.json, "Print JSON");
    command.callback([&options] { why(options); });
}

void add_top(CLI::App &app, TopOptions &options)
{
    CLI::App &command =
        add_command(app, "top", "Show live who is being limited",
                    "  xrrl top\n"
                    "  xrrl top --once /var/lib/prometheus/node-exporter/xrrl.prom");
    auto *file =
        command.add_option("FILE", options.path, "A status-file to read, in place of the socket");
    add_socket_option(command, options.socket)->excludes(file);
    command.add_flag("--once", options.once, "Print one screen and exit");
    command.add_flag("--json", options.json, "Print that as JSON");
    command.callback([&options] { top(options); });
}

void add_fleet(CLI::App &app, FleetOptions &options)
{
    CLI::App &command = add_command(
        app, "fleet", "List a fleet's members and the networks that draw most",
        "  xrrl fleet redis://192.0.2.10\n"
        "  xrrl fleet rediss://xrrl@store.example --password-file secret --name europe");
    command.add_option("URL", options.urls, "The store; of several, the first that answers")
        ->required();
    command.add_option("--name", options.name, "The members' fleet-name")->capture_default_str();
    command.add_option("--password-file", options.password_file, "As fleet-password-file");
    command.add_option("--ca-file", options.ca_file, "As fleet-ca-file");
    command.callback([&options] { fleet(options); });
}

void add_replay(CLI::App &app, ReplayOptions &options)
{
    CLI::App &command = add_command(app, "replay", "Try limits on captured traffic",
                                    "  xrrl replay dns.pcap --set rate-limit=20 --set slip=2\n"
                                    "  xrrl replay -c /etc/knot/knot.conf --json day-*.pcap.gz\n"
                                    "What --set does not name is as in the recommended policy.");
    add_capture_options(command, options.capture, options.settings);
    auto *conf =
        command.add_option("-c,--config", options.knot_conf, "Take the limits from this knot.conf");
    command.add_option("--id", options.id, "Which of its sections")->needs(conf);
    command.add_flag("--json", options.json, "Print JSON");
    command.callback([&options] { replay(options); });
}

void add_suggest(CLI::App &app, SuggestOptions &options)
{
    CLI::App &command =
        add_command(app, "suggest", "Work out limits from a capture of normal traffic",
                    "  xrrl suggest busy-hour.pcap\n"
                    "  xrrl suggest busy-hour.pcap --allow 0.1 --set whitelist=192.0.2.0/24");
    add_capture_options(command, options.capture, options.settings);
    command
        .add_option("--allow", options.allowed_percent,
                    "The share of the responses that may be limited")
        ->type_name("PERCENT")
        ->check(between(0, 100));
    command.add_option("--headroom", options.headroom, "The factor on top of the tightest limits")
        ->capture_default_str()
        ->check(between(1, 1000));
    command.callback([&options] { suggest(options); });
}

void add_convert(CLI::App &app, ConvertOptions &options)
{
    CLI::App &command =
        add_command(app, "convert", "Turn another limiter's configuration into knot.conf sections",
                    "  xrrl convert /etc/bind/named.conf\n"
                    "  xrrl convert --from coredns Corefile");
    command.add_option("FILE", options.path, "The server's configuration; - for standard input")
        ->required();
    command.add_option("--from", options.format, "Its format, if the guess is wrong")
        ->check(CLI::IsMember({"bind", "coredns", "nsd", "knot"}));
    command
        .add_option("--whitelist-dir", options.whitelist_folder,
                    "Write whitelists to files here, for those too long for knot.conf")
        ->check(CLI::ExistingDirectory);
    command.callback([&options] { convert(options); });
}

int run(int argc, char **argv)
{
    CLI::App app("The operator's tool for DNS response rate limiting with xrrl.", "xrrl");
    app.set_version_flag("--version", "xrrl " XRRL_VERSION);
    app.require_subcommand(0, 1);
    app.footer("Examples:\n"
               "  xrrl why 192.0.2.53\n"
               "  xrrl top\n"
               "  xrrl suggest busy-hour.pcap\n"
               "  xrrl replay attack.pcap -c /etc/knot/knot.conf\n"
               "  xrrl convert /etc/bind/named.conf\n"
               "Each subcommand has its own --help.");
    WhyOptions why_options;
    TopOptions top_options;
    ReplayOptions replay_options;
    SuggestOptions suggest_options;
    ConvertOptions convert_options;
    FleetOptions fleet_options;
    add_why(app, why_options);
    add_top(app, top_options);
    add_replay(app, replay_options);
    add_suggest(app, suggest_options);
    add_convert(app, convert_options);
    add_fleet(app, fleet_options);
    try {
        app.parse(argc, argv);
        if (app.get_subcommands().empty()) {
            throw CLI::RequiredError::Subcommand(1);
        }
    } catch (const CLI::Success &request) {
        return app.exit(request);
    } catch (const CLI::ParseError &error) {
        report_error(std::string(error.what()) + " (see --help)");
        return 2;
    }
    if (!std::cout.flush()) {
        throw InputError("cannot write to standard output");
    }
    return 0;
}

} // namespace

int main(int argc, char **argv)
{
    try {
        return run(argc, argv);
    } catch (const std::bad_alloc &) {
        report_error("not enough memory");
    } catch (const std::exception &error) {
        report_error(error.what());
    }
    return 1;
}
