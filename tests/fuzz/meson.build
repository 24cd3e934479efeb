if not get_option('fuzzers')
  # Compiled all the same, so that they do not rot and the linters see them.
  if not wanted['tests'].disabled()
    static_library('fuzz_targets', 'capture.cpp', 'convert.cpp', 'options.cpp', 'packets.cpp',
                   'request.cpp', 'status.cpp', 'store.cpp', 'wire.cpp', cpp_args: '-DXRRL_CONVERTER=from_bind',
                   dependencies: tool_dep)
  endif
  subdir_done()
endif

foreach name : ['capture', 'options', 'packets', 'request', 'status', 'store', 'wire']
  executable('fuzz_' + name, name + '.cpp', dependencies: [tool_dep, redis_dep], link_args: '-fsanitize=fuzzer')
endforeach
foreach format : ['bind', 'coredns', 'knot', 'nsd']
  executable('fuzz_' + format, 'convert.cpp', cpp_args: '-DXRRL_CONVERTER=from_' + format,
             dependencies: [tool_dep, redis_dep], link_args: '-fsanitize=fuzzer')
endforeach
