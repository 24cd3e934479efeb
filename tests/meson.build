subdir('fuzz')

cmocka_dep = dependency('cmocka', required: wanted['tests'])
if not cmocka_dep.found()
  subdir_done()
endif

subdir('model')

# The static library, because some tests reach below the C interface.
under_test = declare_dependency(
  link_with: libxrrl.get_static_lib(),
  include_directories: [source_root, public_include],
  dependencies: [cmocka_dep, urcu_bp_dep, threads_dep],
)
harness = static_library(
  'harness',
  'unit/support/harness.cpp',
  'unit/support/model_host.cpp',
  'unit/support/model_zone.cpp',
  'unit/support/rig.cpp',
  dependencies: under_test,
)

topics = [
  'api/library',
  'config/config',
  'dns/wire',
  'fleet/fleet',
  'fleet/fleet_scenes',
  'limiter/budgets',
  'limiter/client_credit',
  'limiter/crowd',
  'limiter/early',
  'limiter/fair_share',
  'limiter/flows',
  'limiter/keys',
  'limiter/model',
  'limiter/neighbours',
  'limiter/networks',
  'limiter/overrides',
  'limiter/pools',
  'limiter/population',
  'limiter/promise',
  'limiter/response_cache',
  'limiter/retries',
  'limiter/rules',
  'limiter/sampler',
  'limiter/scopes',
  'limiter/slack',
  'limiter/slip',
  'limiter/time_jumps',
  'limiter/total',
  'limiter/translation',
  'limiter/two_calls',
  'limiter/whitelist',
  'module/module_logic',
  'overload/estimates',
  'overload/name_history',
  'overload/refusals',
  'overload/sensing',
  'overload/sharing',
  'overload/sweep',
  'report/incidents',
  'report/reports',
  'report/views',
  'runtime/files',
  'runtime/sizes',
  'runtime/sockets',
  'runtime/true_reports',
  'runtime/why',
  'table/accounts',
  'table/credit',
  'table/key_spread',
  'table/known_clients',
  'table/opening',
  'table/replacement',
  'table/side_tables',
  'table/threads',
]
# Millions of decisions are too many for the sanitizers and the emulator.
large = ['crowd', 'fleet_scenes', 'neighbours', 'pools', 'population', 'retries',
         'sensing', 'sharing', 'sizes', 'sweep', 'true_reports']
# These and the large ones run from one origin of the clock, and the others from six.
slow = ['name_history', 'refusals', 'threads']
foreach topic : topics
  name = topic.split('/')[1]
  test(name,
       executable('test_' + name, 'unit' / topic + '.cpp', name == 'module_logic' ? module_logic : [],
                  link_with: harness, dependencies: under_test),
       args: name in large + slow ? '1' : '6', suite: name in large ? 'large' : 'unit', timeout: 300)
endforeach

test('races',
     executable('test_races', 'unit/table/races.cpp', 'unit/support/harness.cpp',
                '../rrl_core/limiter/demand_sampler.cpp', '../rrl_core/table/credit_table.cpp',
                '../rrl_core/table/table.cpp',
                cpp_args: '-DXRRL_ATOMIC_HEADER="tests/unit/support/interrupted_atomic.hpp"',
                include_directories: source_root, dependencies: cmocka_dep),
     suite: 'unit')

# These take the place of calls in glibc, as the sanitizers do.
if cpp.get_define('__GLIBC__', prefix: '#include <features.h>') != '' and get_option('b_sanitize') == 'none'
  shared_module('failing_calls', 'system/failing_calls.cpp', name_prefix: '',
                include_directories: source_root, dependencies: cpp.find_library('dl'))
  test('failures',
       executable('test_failures', 'unit/runtime/failures.cpp', 'system/failing_calls.cpp',
                  link_with: harness, dependencies: [under_test, cpp.find_library('dl')]),
       suite: 'large', timeout: 300)
endif
