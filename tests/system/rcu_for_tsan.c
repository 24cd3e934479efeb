/* Tells ThreadSanitizer what liburcu guarantees, which it cannot see for itself. It is preloaded.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sanitizer/tsan_interface.h>

static char published;
static char finished_reading;

static void (*read_lock)(void);
static void (*read_unlock)(void);
static void (*synchronize)(void);

__attribute__((constructor)) static void find_originals(void)
{
    read_lock = dlsym(RTLD_NEXT, "urcu_memb_read_lock");
    read_unlock = dlsym(RTLD_NEXT, "urcu_memb_read_unlock");
    synchronize = dlsym(RTLD_NEXT, "urcu_memb_synchronize_rcu");
}

void urcu_memb_read_lock(void)
{
    read_lock();
    __tsan_acquire(&published);
}

void urcu_memb_read_unlock(void)
{
    __tsan_release(&finished_reading);
    read_unlock();
}

void urcu_memb_synchronize_rcu(void)
{
    synchronize();
    __tsan_acquire(&finished_reading);
}

/* Knot's reading of the pointer cannot be caught. So the readers that have begun without the news
 * finish first. */
void *rcu_xchg_pointer_sym(void **place, void *value)
{
    __tsan_release(&published);
    synchronize();
    return __atomic_exchange_n(place, value, __ATOMIC_SEQ_CST);
}
