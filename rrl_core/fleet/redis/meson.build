# The module and the command link the store's connection. libxrrl loads it when it is needed.
redis_deps = [dependency('hiredis', required: get_option('fleet'), include_type: 'system'),
              dependency('gnutls', required: get_option('fleet'))]
load_plugin = files('load_plugin.cpp')
has_fleet = redis_deps[0].found() and redis_deps[1].found()
redis_dep = disabler()
if has_fleet
  redis = static_library('redis', 'connection.cpp', 'reply_reader.cpp', 'stream.cpp',
                         include_directories: source_root, dependencies: redis_deps,
                         gnu_symbol_visibility: 'inlineshidden', pic: true)
  redis_dep = declare_dependency(link_whole: redis, dependencies: redis_deps)
endif
