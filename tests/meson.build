subdir('fuzz')

cmocka_dep = dependency('cmocka', required: wanted['tests'])
if not cmocka_dep.found()
  subdir_done()
endif

# The static library, because some tests reach below the C interface.
under_test = declare_dependency(
  link_with: libxrrl.get_static_lib(),
  include_directories: [source_root, public_include],
  dependencies: [cmocka_dep, urcu_bp_dep, threads_dep],
)
harness = static_library('harness', 'unit/harness.cpp', 'unit/model_zone.cpp', 'unit/rig.cpp',
                         dependencies: under_test)

foreach topic : ['accounts', 'config', 'credit', 'crowd', 'early', 'files', 'fleet', 'fleet_scenes',
                 'flows', 'library', 'model', 'networks', 'overload', 'promise', 'reports', 'retries', 'scopes', 'slip', 'table', 'threads',
                 'total', 'whitelist', 'wire']
  test(topic,
       executable('test_' + topic, 'unit' / topic + '.cpp', link_with: harness, dependencies: under_test),
       # Millions of decisions are too many for the sanitizers and the emulator.
       suite: topic in ['crowd', 'fleet_scenes', 'overload', 'retries'] ? 'large' : 'unit', timeout: 300)
endforeach
