tool_deps = [
  dependency('libknot', version: '>=3.2', include_type: 'system', required: wanted['tool']),
  dependency('libarchive', required: wanted['tool']),
  dependency('zlib', required: wanted['tool']),
  dependency('CLI11', required: wanted['tool']),
  dependency('nlohmann_json', required: wanted['tool']),
]
tool_dep = disabler()
foreach needed : tool_deps
  if not needed.found()
    subdir_done()
  endif
endforeach

# A library, so that the fuzzers can link its parsers.
tool_parts = static_library(
  'tool_parts',
  'capture/byte_stream.cpp',
  'capture/capture_file.cpp',
  'capture/captures.cpp',
  'capture/copies.cpp',
  'capture/dissector.cpp',
  'capture/dnstap.cpp',
  'capture/formats.cpp',
  'capture/fragments.cpp',
  'capture/packet.cpp',
  'capture/reordering.cpp',
  'convert/bind.cpp',
  'convert/bind_acl.cpp',
  'convert/bind_syntax.cpp',
  'convert/convert.cpp',
  'convert/coredns.cpp',
  'convert/corefile.cpp',
  'convert/formats.cpp',
  'convert/knot.cpp',
  'convert/knot_conf.cpp',
  'convert/nsd.cpp',
  'convert/plan.cpp',
  'convert/sources.cpp',
  'monitor/fleet.cpp',
  'monitor/overview.cpp',
  'monitor/overview_json.cpp',
  'monitor/screen.cpp',
  'monitor/server.cpp',
  'monitor/snapshot.cpp',
  'monitor/top.cpp',
  'simulate/recording.cpp',
  'simulate/replay.cpp',
  'simulate/report.cpp',
  'simulate/suggest.cpp',
  'simulate/tally.cpp',
  'terminal.cpp',
  dependencies: [core_dep, tool_deps],
)
tool_dep = declare_dependency(link_with: tool_parts, dependencies: [core_dep, tool_deps])

executable('xrrl', 'main.cpp', dependencies: [tool_dep, store_dep], install: true)
install_man('xrrl.1')
install_data('xrrl.bash', rename: 'xrrl',
             install_dir: get_option('datadir') / 'bash-completion/completions')
