# Relacy switches stacks by itself, which the sanitizers do not allow.
if (not cpp.has_header('relacy/relacy.hpp') or meson.is_cross_build()
    or get_option('b_sanitize') != 'none')
  subdir_done()
endif

test_model = executable(
  'test_model',
  'accounts.cpp',
  'checker.cpp',
  'credit.cpp',
  'main.cpp',
  'planted.cpp',
  'prepaid.cpp',
  '../../rrl_core/table/credit_table.cpp',
  '../../rrl_core/table/table.cpp',
  cpp_args: '-DXRRL_ATOMIC_HEADER="tests/model/checked_atomic.hpp"',
  include_directories: source_root,
)
test('model_check', test_model, args: 'quick', suite: 'model', timeout: 300)
