/* libknot's installed quic_conn.h includes this header, which Knot does not install. It needs one
 * type from it, for a struct that the module never reads. */
#pragma once

#include <stddef.h>

typedef size_t knot_atomic_size_t;
