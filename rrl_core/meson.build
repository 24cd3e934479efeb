core = static_library(
  'rrl_core',
  'base/text.cpp',
  'config/config.cpp',
  'config/fleet_settings.cpp',
  'config/looser_limits.cpp',
  'config/policy.cpp',
  'dns/address.cpp',
  'dns/address_set.cpp',
  'dns/classify.cpp',
  'dns/name.cpp',
  'dns/translation.cpp',
  'dns/type_text.cpp',
  'dns/wire.cpp',
  'fleet/fleet.cpp',
  'fleet/member.cpp',
  'fleet/publish_schedule.cpp',
  'fleet/session.cpp',
  'fleet/store_errors.cpp',
  'limiter/budgets.cpp',
  'limiter/client_credit.cpp',
  'limiter/demand_sampler.cpp',
  'limiter/fair_share.cpp',
  'limiter/limiter.cpp',
  'limiter/packet_path.cpp',
  'limiter/response_cache.cpp',
  'limiter/rules.cpp',
  'limiter/scopes.cpp',
  'overload/guard.cpp',
  'overload/name_history.cpp',
  'overload/queue_sensor.cpp',
  'overload/shedder.cpp',
  'report/board.cpp',
  'report/collector.cpp',
  'report/history.cpp',
  'report/incidents.cpp',
  'report/journal.cpp',
  'report/ledger.cpp',
  'report/metric.cpp',
  'report/metrics.cpp',
  'runtime/checks.cpp',
  'runtime/explanation.cpp',
  'runtime/explanation_json.cpp',
  'runtime/explanation_text.cpp',
  'runtime/registry.cpp',
  'runtime/request.cpp',
  'runtime/sockets.cpp',
  'runtime/status_file.cpp',
  'runtime/trial.cpp',
  'runtime/upkeep.cpp',
  'runtime/whitelist_columns.cpp',
  'runtime/whitelist_file.cpp',
  'runtime/whitelist_parser.cpp',
  'system/files.cpp',
  'system/line_server.cpp',
  'system/system.cpp',
  'table/credit_table.cpp',
  'table/known_clients.cpp',
  'table/table.cpp',
  include_directories: source_root,
  gnu_symbol_visibility: 'inlineshidden',
  pic: true,
)
core_dep = declare_dependency(
  link_with: core,
  include_directories: source_root,
  dependencies: threads_dep,
)

subdir('fleet/redis')
# For whoever compiles configurations.
store_dep = has_fleet ? redis_dep : declare_dependency(sources: load_plugin)
if has_fleet
  shared_library('xrrl-fleet-' + meson.project_version(), dependencies: [redis_dep, core_dep],
                link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'api/libxrrl.map',
                install: true)
endif

urcu_bp_dep = dependency('liburcu-bp')
version_script = meson.current_source_dir() / 'api/libxrrl.map'
# The general model of TLS calls into the dynamic loader for each packet. Only glibc lets a library
# with the quicker one be loaded by dlopen(), as dnsdist does.
tls_args = cpp.get_supported_arguments('-fno-extern-tls-init')
if cpp.get_define('__GLIBC__', prefix: '#include <features.h>') != ''
  tls_args += '-ftls-model=initial-exec'
endif
libxrrl = both_libraries(
  'xrrl',
  'api/counters.cpp',
  'api/decide.cpp',
  'api/setup.cpp',
  'api/worker.cpp',
  load_plugin,
  cpp_args: tls_args,
  objects: core.extract_all_objects(recursive: false),
  include_directories: [source_root, public_include],
  dependencies: [urcu_bp_dep, threads_dep],
  gnu_symbol_visibility: 'inlineshidden',
  # nodelete: a thread that has called the library runs its code once more when it ends.
  link_args: ['-Wl,--version-script=' + version_script, '-Wl,-z,nodelete'],
  link_depends: version_script,
  # So that the fleet's library is found beside it.
  build_rpath: '$ORIGIN',
  soversion: 0,
  version: meson.project_version(),
  install: true,
)
xrrl_dep = declare_dependency(link_with: libxrrl, include_directories: public_include)
meson.override_dependency('xrrl', xrrl_dep)

import('pkgconfig').generate(
  libxrrl,
  description: 'DNS response rate limiting',
  libraries_private: ['-lstdc++', '-lm'],
)
