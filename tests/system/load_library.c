/* Loads libxrrl at run time, as dnsdist does. Some C libraries refuse that for some kinds of TLS.
 */
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    if (argc != 2 || dlopen(argv[1], RTLD_NOW) == NULL) {
        (void)fprintf(stderr, "%s\n", argc != 2 ? "usage: load_library LIBRARY" : dlerror());
        return 1;
    }
    return puts("The library loads.") < 0;
}
