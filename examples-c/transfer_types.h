// Generated from transfer.pdl by `reowolf bindings`. Do not edit.

// For C99 or later, and for C++. Each type T has:
//
//   size_t T_encode(const T *value, void *buffer, size_t capacity)
//     Gives the message's length. The buffer holds it if that is no more than `capacity`, so NULL
//     and 0 only measure. It gives SIZE_MAX for a case that does not exist, or a count over 32 bits.
//   bool T_decode(T *value, const void *message, size_t length, transfer_DecodeError *error)
//     Says whether the message is exactly one T. If not, nothing is left to free, and `error` says
//     why, unless it is NULL. The value does not point into the message.
//   void T_free(T *value)
//     Frees what decoding allocated. It is not for a value that you made, and an enum has none.

#ifndef transfer_PDL_H
#define transfer_PDL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __GNUC__
#define transfer_FUNCTION __attribute__((unused)) static inline
#define transfer_DATA __extension__ __attribute__((unused)) static
#else
#define transfer_FUNCTION static inline
#define transfer_DATA static
#endif

// A `msg`. One that was decoded has a 0 after its bytes.
typedef struct transfer_msg {
    const uint8_t *bytes;
    size_t length;
} transfer_msg;

// Why a message was not decoded, such as "Leg.firm" and "is neither 0 nor 1". Neither is to be freed.
typedef struct transfer_DecodeError {
    const char *field;
    const char *flaw;
} transfer_DecodeError;

typedef enum transfer_Bank {
    transfer_Bank_NORTH,
    transfer_Bank_MIDDLE,
    transfer_Bank_SOUTH
} transfer_Bank;

typedef struct transfer_Transfer {
    int32_t payer;
    int32_t payee;
    int64_t cents;
    transfer_msg note;
} transfer_Transfer;

typedef enum transfer_Vote_Kind { transfer_Vote_Yes, transfer_Vote_No } transfer_Vote_Kind;

typedef struct transfer_Vote {
    transfer_Vote_Kind kind;
    union {
        char unused;
        struct {
            transfer_Bank bank;
            transfer_msg reason;
        } No;
    } as;
} transfer_Vote;

typedef enum transfer_Notice_Kind {
    transfer_Notice_Proposed,
    transfer_Notice_Booked,
    transfer_Notice_Declined
} transfer_Notice_Kind;

typedef struct transfer_Notice {
    transfer_Notice_Kind kind;
    union {
        char unused;
        struct {
            transfer_Transfer transfer;
        } Proposed;
        struct {
            transfer_Transfer transfer;
        } Booked;
        struct {
            transfer_Bank bank;
            transfer_msg reason;
        } Declined;
    } as;
} transfer_Notice;

#define transfer_MOST INT64_C(1000000)
#define transfer_FEE INT64_C(25)

// What is left of a message. After the first flaw nothing is, and all that is read is 0.
typedef struct transfer_Reader {
    const uint8_t *next;
    size_t left;
    transfer_DecodeError error;
} transfer_Reader;

// Counts all that is written, and stores what fits.
typedef struct transfer_Writer {
    uint8_t *buffer;
    size_t capacity;
    size_t length;
} transfer_Writer;

transfer_FUNCTION void transfer_fail(transfer_Reader *in, const char *field, const char *flaw) {
    if (!in->error.flaw) {
        in->error.field = field;
        in->error.flaw = flaw;
    }
    in->left = 0;
}

transfer_FUNCTION bool transfer_finish(transfer_Reader *in, const char *type, transfer_DecodeError *error) {
    if (in->left > 0) transfer_fail(in, type, "has bytes left after it");
    if (error) *error = in->error;
    return !in->error.flaw;
}

transfer_FUNCTION uint64_t transfer_take(transfer_Reader *in, size_t size, const char *field) {
    uint64_t bits = 0;
    if (size > in->left) {
        transfer_fail(in, field, "is cut short");
        return 0;
    }
    for (size_t i = 0; i < size; i++) bits = bits << 8 | in->next[i];
    in->next += size;
    in->left -= size;
    return bits;
}

transfer_FUNCTION size_t transfer_take_case(transfer_Reader *in, size_t cases, const char *field) {
    size_t number = (size_t)transfer_take(in, 1, field);
    if (number < cases) return number;
    transfer_fail(in, field, "is no case of its type");
    return 0;
}

// The count of an array whose items take `least` bytes or more.
transfer_FUNCTION size_t transfer_take_count(transfer_Reader *in, size_t least, const char *field) {
    size_t count = (size_t)transfer_take(in, 4, field);
    if (count <= in->left / least) return count;
    transfer_fail(in, field, "has a count that is more than the message holds");
    return 0;
}

transfer_FUNCTION void *transfer_allocate(transfer_Reader *in, size_t count, size_t size, const char *field) {
    void *memory = count > 0 ? calloc(count, size) : NULL;
    if (count > 0 && !memory) transfer_fail(in, field, "does not fit in memory");
    return memory;
}

transfer_FUNCTION void transfer_append(transfer_Writer *out, const uint8_t *bytes, size_t size) {
    if (size > 0 && out->length <= out->capacity && size <= out->capacity - out->length) {
        memcpy(out->buffer + out->length, bytes, size);
    }
    out->length = size > SIZE_MAX - out->length ? SIZE_MAX : out->length + size;
}

transfer_FUNCTION void transfer_give(transfer_Writer *out, uint64_t bits, size_t size) {
    uint8_t bytes[8];
    for (size_t i = 0; i < size; i++) bytes[i] = (uint8_t)(bits >> 8 * (size - 1 - i));
    transfer_append(out, bytes, size);
}

// A case or a count, which spoils the message if it is above `most`.
transfer_FUNCTION void transfer_give_at_most(transfer_Writer *out, uint64_t number, uint64_t most, size_t size) {
    if (number > most) out->length = SIZE_MAX;
    transfer_give(out, number, size);
}

transfer_FUNCTION void transfer_boolean_read(transfer_Reader *in, bool *value, const char *field) {
    uint64_t bits = transfer_take(in, 1, field);
    if (bits > 1) transfer_fail(in, field, "is neither 0 nor 1");
    *value = bits == 1;
}

transfer_FUNCTION void transfer_msg_read(transfer_Reader *in, transfer_msg *value, const char *field) {
    size_t length = transfer_take_count(in, 1, field);
    uint8_t *bytes = in->error.flaw ? NULL : (uint8_t *)transfer_allocate(in, length + 1, 1, field);
    if (!bytes) return;
    memcpy(bytes, in->next, length);
    in->next += length;
    in->left -= length;
    value->bytes = bytes;
    value->length = length;
}

transfer_FUNCTION void transfer_msg_write(transfer_Writer *out, const transfer_msg *value) {
    transfer_give_at_most(out, value->length, UINT32_MAX, 4);
    transfer_append(out, value->bytes, value->length);
}

transfer_FUNCTION void transfer_msg_free(transfer_msg *value) {
    free((void *)(uintptr_t)value->bytes);
    memset(value, 0, sizeof *value);
}

transfer_FUNCTION void transfer_Bank_read(transfer_Reader *in, transfer_Bank *value, const char *field) {
    *value = (transfer_Bank)transfer_take_case(in, 3, field);
}

transfer_FUNCTION void transfer_Bank_write(transfer_Writer *out, const transfer_Bank *value) {
    transfer_give_at_most(out, (uint64_t)*value, 2, 1);
}

transfer_FUNCTION size_t transfer_Bank_encode(const transfer_Bank *value, void *buffer, size_t capacity) {
    transfer_Writer out = {(uint8_t *)buffer, capacity, 0};
    transfer_Bank_write(&out, value);
    return out.length;
}

transfer_FUNCTION bool transfer_Bank_decode(
    transfer_Bank *value, const void *message, size_t length, transfer_DecodeError *error
) {
    transfer_Reader in = {(const uint8_t *)message, length, {NULL, NULL}};
    memset(value, 0, sizeof *value);
    transfer_Bank_read(&in, value, "Bank");
    if (transfer_finish(&in, "Bank", error)) return true;
    memset(value, 0, sizeof *value);
    return false;
}

transfer_FUNCTION void transfer_Transfer_read(transfer_Reader *in, transfer_Transfer *value) {
    value->payer = (int32_t)transfer_take(in, 4, "Transfer.payer");
    value->payee = (int32_t)transfer_take(in, 4, "Transfer.payee");
    value->cents = (int64_t)transfer_take(in, 8, "Transfer.cents");
    transfer_msg_read(in, &value->note, "Transfer.note");
}

transfer_FUNCTION void transfer_Transfer_write(transfer_Writer *out, const transfer_Transfer *value) {
    transfer_give(out, (uint64_t)value->payer, 4);
    transfer_give(out, (uint64_t)value->payee, 4);
    transfer_give(out, (uint64_t)value->cents, 8);
    transfer_msg_write(out, &value->note);
}

transfer_FUNCTION void transfer_Transfer_free(transfer_Transfer *value) {
    transfer_msg_free(&value->note);
    memset(value, 0, sizeof *value);
}

transfer_FUNCTION size_t transfer_Transfer_encode(const transfer_Transfer *value, void *buffer, size_t capacity) {
    transfer_Writer out = {(uint8_t *)buffer, capacity, 0};
    transfer_Transfer_write(&out, value);
    return out.length;
}

transfer_FUNCTION bool transfer_Transfer_decode(
    transfer_Transfer *value, const void *message, size_t length, transfer_DecodeError *error
) {
    transfer_Reader in = {(const uint8_t *)message, length, {NULL, NULL}};
    memset(value, 0, sizeof *value);
    transfer_Transfer_read(&in, value);
    if (transfer_finish(&in, "Transfer", error)) return true;
    transfer_Transfer_free(value);
    return false;
}

transfer_FUNCTION void transfer_Vote_read(transfer_Reader *in, transfer_Vote *value, const char *field) {
    value->kind = (transfer_Vote_Kind)transfer_take_case(in, 2, field);
    switch ((int)value->kind) {
    case transfer_Vote_No:
        transfer_Bank_read(in, &value->as.No.bank, "Vote.No.bank");
        transfer_msg_read(in, &value->as.No.reason, "Vote.No.reason");
        break;
    default:
        break;
    }
}

transfer_FUNCTION void transfer_Vote_write(transfer_Writer *out, const transfer_Vote *value) {
    transfer_give_at_most(out, (uint64_t)value->kind, 1, 1);
    switch ((int)value->kind) {
    case transfer_Vote_No:
        transfer_Bank_write(out, &value->as.No.bank);
        transfer_msg_write(out, &value->as.No.reason);
        break;
    default:
        break;
    }
}

transfer_FUNCTION void transfer_Vote_free(transfer_Vote *value) {
    switch ((int)value->kind) {
    case transfer_Vote_No:
        transfer_msg_free(&value->as.No.reason);
        break;
    default:
        break;
    }
    memset(value, 0, sizeof *value);
}

transfer_FUNCTION size_t transfer_Vote_encode(const transfer_Vote *value, void *buffer, size_t capacity) {
    transfer_Writer out = {(uint8_t *)buffer, capacity, 0};
    transfer_Vote_write(&out, value);
    return out.length;
}

transfer_FUNCTION bool transfer_Vote_decode(
    transfer_Vote *value, const void *message, size_t length, transfer_DecodeError *error
) {
    transfer_Reader in = {(const uint8_t *)message, length, {NULL, NULL}};
    memset(value, 0, sizeof *value);
    transfer_Vote_read(&in, value, "Vote");
    if (transfer_finish(&in, "Vote", error)) return true;
    transfer_Vote_free(value);
    return false;
}

transfer_FUNCTION void transfer_Notice_read(transfer_Reader *in, transfer_Notice *value, const char *field) {
    value->kind = (transfer_Notice_Kind)transfer_take_case(in, 3, field);
    switch ((int)value->kind) {
    case transfer_Notice_Proposed:
        transfer_Transfer_read(in, &value->as.Proposed.transfer);
        break;
    case transfer_Notice_Booked:
        transfer_Transfer_read(in, &value->as.Booked.transfer);
        break;
    case transfer_Notice_Declined:
        transfer_Bank_read(in, &value->as.Declined.bank, "Notice.Declined.bank");
        transfer_msg_read(in, &value->as.Declined.reason, "Notice.Declined.reason");
        break;
    default:
        break;
    }
}

transfer_FUNCTION void transfer_Notice_write(transfer_Writer *out, const transfer_Notice *value) {
    transfer_give_at_most(out, (uint64_t)value->kind, 2, 1);
    switch ((int)value->kind) {
    case transfer_Notice_Proposed:
        transfer_Transfer_write(out, &value->as.Proposed.transfer);
        break;
    case transfer_Notice_Booked:
        transfer_Transfer_write(out, &value->as.Booked.transfer);
        break;
    case transfer_Notice_Declined:
        transfer_Bank_write(out, &value->as.Declined.bank);
        transfer_msg_write(out, &value->as.Declined.reason);
        break;
    default:
        break;
    }
}

transfer_FUNCTION void transfer_Notice_free(transfer_Notice *value) {
    switch ((int)value->kind) {
    case transfer_Notice_Proposed:
        transfer_Transfer_free(&value->as.Proposed.transfer);
        break;
    case transfer_Notice_Booked:
        transfer_Transfer_free(&value->as.Booked.transfer);
        break;
    case transfer_Notice_Declined:
        transfer_msg_free(&value->as.Declined.reason);
        break;
    default:
        break;
    }
    memset(value, 0, sizeof *value);
}

transfer_FUNCTION size_t transfer_Notice_encode(const transfer_Notice *value, void *buffer, size_t capacity) {
    transfer_Writer out = {(uint8_t *)buffer, capacity, 0};
    transfer_Notice_write(&out, value);
    return out.length;
}

transfer_FUNCTION bool transfer_Notice_decode(
    transfer_Notice *value, const void *message, size_t length, transfer_DecodeError *error
) {
    transfer_Reader in = {(const uint8_t *)message, length, {NULL, NULL}};
    memset(value, 0, sizeof *value);
    transfer_Notice_read(&in, value, "Notice");
    if (transfer_finish(&in, "Notice", error)) return true;
    transfer_Notice_free(value);
    return false;
}

#endif
