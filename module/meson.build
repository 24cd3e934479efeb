# These call nothing of Knot's, so the unit tests can have them.
module_logic = files('load/module_list.cpp', 'load/module_order.cpp', 'upkeep/zone_directory.cpp')

# As system headers: they are C, and not written to pass C++'s pedantic warnings.
libknot_dep = dependency('libknot', version: '>=3.2', include_type: 'system', required: false)
knotd_dep = dependency('knotd', version: '>=3.2', required: wanted['module'])
if not knotd_dep.found()
  subdir_done()
endif

module_dir = get_option('module_dir')
if module_dir == ''
  module_dir = knotd_dep.get_variable('module_instdir')
endif

# Beside a built-in mod-rrl, rrl.so would be refused with an error at every start.
install_rrl = get_option('install_rrl').enabled()
knot_prefix = knotd_dep.get_variable('prefix', default_value: '/usr')
knotc = find_program(knot_prefix / 'sbin/knotc', knot_prefix / 'bin/knotc', 'knotc', required: false)
if get_option('install_rrl').auto() and knotc.found()
  install_rrl = run_command(find_program('lacks-builtin-rrl'), knotc, module_dir,
                            check: false).returncode() == 0
endif

# liburcu is the memb flavour under the name that Knot links, and the only one that 0.12 describes.
module_deps = [core_dep, libknot_dep, dependency('liburcu', version: '>=0.12')]

# Without this, all QUIC counts as unvalidated.
missing_headers = include_directories('missing')
if knotd_dep.version().version_compare('>=3.4') and cpp.has_header_symbol(
    'libknot/quic/quic_conn.h', 'KNOT_QUIC_CONN_HANDSHAKE_DONE', include_directories: missing_headers)
  module_deps += declare_dependency(include_directories: missing_headers,
                                    compile_args: '-DXRRL_SEES_QUIC_HANDSHAKES')
endif

glue = static_library(
  'glue',
  module_logic,
  'load/instance.cpp',
  'load/instance_directory.cpp',
  'load/list_place.cpp',
  'load/load_messages.cpp',
  'load/module_reader.cpp',
  'load/schema.cpp',
  'load/section_accounts.cpp',
  'query/handover_hooks.cpp',
  'query/hooks.cpp',
  'query/host_counters.cpp',
  'query/overriding_zones.cpp',
  'query/packet_view.cpp',
  'query/reply.cpp',
  'query/socket_queue.cpp',
  'query/work_hooks.cpp',
  'query/zone_lookup.cpp',
  'upkeep/housekeeper.cpp',
  'upkeep/routes.cpp',
  dependencies: module_deps,
  gnu_symbol_visibility: 'inlineshidden',
  pic: true,
)

exports = meson.current_source_dir() / 'module.map'
foreach name, install : {'xrrl': true, 'rrl': install_rrl}
  shared_module(
    name,
    'load/module.cpp',
    name_prefix: '',
    cpp_args: '-DXRRL_MODULE_NAME="@0@"'.format(name),
    link_with: glue,
    dependencies: [module_deps, store_dep],
    gnu_symbol_visibility: 'inlineshidden',
    # nodelete: the shared tables and their thread outlive the configuration that loaded them.
    link_args: ['-Wl,--version-script=' + exports, '-Wl,-z,nodelete'],
    link_depends: exports,
    install: install,
    install_dir: module_dir,
  )
endforeach

meson.add_install_script('say-how-to-load', knotc.found() ? knotc.full_path() : 'knotc',
                         get_option('prefix') / module_dir / 'xrrl.so')
