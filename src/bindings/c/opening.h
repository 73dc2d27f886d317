// For C99 or later, and for C++. Each type T has:
//
//   size_t T_encode(const T *value, void *buffer, size_t capacity)
//     Gives the message's length. The buffer holds it if that is no more than `capacity`, so NULL
//     and 0 only measure. It gives SIZE_MAX for a case that does not exist, or a count over 32 bits.
//   bool T_decode(T *value, const void *message, size_t length, $DecodeError *error)
//     Says whether the message is exactly one T. If not, nothing is left to free, and `error` says
//     why, unless it is NULL. The value does not point into the message.
//   void T_free(T *value)
//     Frees what decoding allocated. It is not for a value that you made, and an enum has none.

#ifndef $PDL_H
#define $PDL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __GNUC__
#define $FUNCTION __attribute__((unused)) static inline
#define $DATA __extension__ __attribute__((unused)) static
#else
#define $FUNCTION static inline
#define $DATA static
#endif

// A `msg`. One that was decoded has a 0 after its bytes.
typedef struct $msg {
    const uint8_t *bytes;
    size_t length;
} $msg;

// Why a message was not decoded, such as "Leg.firm" and "is neither 0 nor 1". Neither is to be freed.
typedef struct $DecodeError {
    const char *field;
    const char *flaw;
} $DecodeError;
