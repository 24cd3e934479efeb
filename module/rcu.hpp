// liburcu's default flavour, which is the one that Knot uses.
#pragma once

#if __has_include(<urcu/urcu-memb.h>)
#include <urcu/urcu-memb.h>
#else
// Before liburcu 0.11 the header is elsewhere, and the names do not show the flavour.
#include <urcu.h>
#define urcu_memb_read_lock rcu_read_lock
#define urcu_memb_read_unlock rcu_read_unlock
#define urcu_memb_register_thread rcu_register_thread
#define urcu_memb_synchronize_rcu synchronize_rcu
#define urcu_memb_unregister_thread rcu_unregister_thread
#endif
