project(
  'xrrl',
  'c', 'cpp',
  version: '0.6.0',
  license: 'MIT',
  meson_version: '>=0.61',
  default_options: ['buildtype=release', 'b_ndebug=if-release', 'c_std=c99', 'cpp_std=c++20',
                    'warning_level=3'],
)

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-DXRRL_VERSION="@0@"'.format(meson.project_version()),
  # Designated initialisers leave fields to their defaults on purpose.
  cpp.get_supported_arguments('-Wshadow', '-Wconversion', '-Wno-missing-field-initializers',
                              '-fno-plt'),
  # Moving two fields as one vector stalls where they were just stored one by one.
  cpp.get_supported_arguments('-fno-tree-slp-vectorize'),
  language: 'cpp',
)

if cpp.get_id() == 'gcc' and cpp.version().version_compare('<13')
  # It warns of overlap in plain std::string concatenation (GCC bug 105329).
  add_project_arguments('-Wno-restrict', language: 'cpp')
endif

source_root = include_directories('.')
public_include = include_directories('include')
threads_dep = dependency('threads')

# Another project wants only the library, unless it says otherwise.
wanted = {}
foreach part : ['module', 'tool', 'tests', 'benchmarks']
  wanted += {part: get_option(part).disable_auto_if(meson.is_subproject())}
endforeach

install_headers('include/xrrl/xrrl.h', subdir: 'xrrl')
install_data('dnsdist/xrrl.lua', install_dir: get_option('datadir') / 'lua/5.1')
subdir('rrl_core')
subdir('module')
subdir('tools')
subdir('bench')
subdir('tests')
