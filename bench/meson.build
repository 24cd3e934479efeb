# The demo needs it too.
executable('flood', 'flood.cpp', dependencies: core_dep,
           build_by_default: not wanted['benchmarks'].disabled())
if wanted['benchmarks'].disabled()
  subdir_done()
endif

if knotd_dep.found()
  foreach name : ['stopwatch', 'steady_signer']
    shared_module(name, name + '.cpp', name_prefix: '', dependencies: [core_dep, libknot_dep])
  endforeach
endif

shared_module('steady_clock', 'steady_clock.cpp', name_prefix: '')

benchmark_dep = dependency('benchmark', required: wanted['benchmarks'])
if benchmark_dep.found()
  executable('decisions', 'decisions.cpp', dependencies: [core_dep, store_dep, xrrl_dep, benchmark_dep])
  executable('fleet', 'fleet.cpp', dependencies: [core_dep, xrrl_dep])
endif
