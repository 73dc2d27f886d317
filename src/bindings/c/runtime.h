// What is left of a message. After the first flaw nothing is, and all that is read is 0.
typedef struct $Reader {
    const uint8_t *next;
    size_t left;
    $DecodeError error;
} $Reader;

// Counts all that is written, and stores what fits.
typedef struct $Writer {
    uint8_t *buffer;
    size_t capacity;
    size_t length;
} $Writer;

$FUNCTION void $fail($Reader *in, const char *field, const char *flaw) {
    if (!in->error.flaw) {
        in->error.field = field;
        in->error.flaw = flaw;
    }
    in->left = 0;
}

$FUNCTION bool $finish($Reader *in, const char *type, $DecodeError *error) {
    if (in->left > 0) $fail(in, type, "has bytes left after it");
    if (error) *error = in->error;
    return !in->error.flaw;
}

$FUNCTION uint64_t $take($Reader *in, size_t size, const char *field) {
    uint64_t bits = 0;
    if (size > in->left) {
        $fail(in, field, "is cut short");
        return 0;
    }
    for (size_t i = 0; i < size; i++) bits = bits << 8 | in->next[i];
    in->next += size;
    in->left -= size;
    return bits;
}

$FUNCTION size_t $take_case($Reader *in, size_t cases, const char *field) {
    size_t number = (size_t)$take(in, 1, field);
    if (number < cases) return number;
    $fail(in, field, "is no case of its type");
    return 0;
}

// The count of an array whose items take `least` bytes or more.
$FUNCTION size_t $take_count($Reader *in, size_t least, const char *field) {
    size_t count = (size_t)$take(in, 4, field);
    if (count <= in->left / least) return count;
    $fail(in, field, "has a count that is more than the message holds");
    return 0;
}

$FUNCTION void *$allocate($Reader *in, size_t count, size_t size, const char *field) {
    void *memory = count > 0 ? calloc(count, size) : NULL;
    if (count > 0 && !memory) $fail(in, field, "does not fit in memory");
    return memory;
}

$FUNCTION void $append($Writer *out, const uint8_t *bytes, size_t size) {
    if (size > 0 && out->length <= out->capacity && size <= out->capacity - out->length) {
        memcpy(out->buffer + out->length, bytes, size);
    }
    out->length = size > SIZE_MAX - out->length ? SIZE_MAX : out->length + size;
}

$FUNCTION void $give($Writer *out, uint64_t bits, size_t size) {
    uint8_t bytes[8];
    for (size_t i = 0; i < size; i++) bytes[i] = (uint8_t)(bits >> 8 * (size - 1 - i));
    $append(out, bytes, size);
}

// A case or a count, which spoils the message if it is above `most`.
$FUNCTION void $give_at_most($Writer *out, uint64_t number, uint64_t most, size_t size) {
    if (number > most) out->length = SIZE_MAX;
    $give(out, number, size);
}

$FUNCTION void $boolean_read($Reader *in, bool *value, const char *field) {
    uint64_t bits = $take(in, 1, field);
    if (bits > 1) $fail(in, field, "is neither 0 nor 1");
    *value = bits == 1;
}

$FUNCTION void $msg_read($Reader *in, $msg *value, const char *field) {
    size_t length = $take_count(in, 1, field);
    uint8_t *bytes = in->error.flaw ? NULL : (uint8_t *)$allocate(in, length + 1, 1, field);
    if (!bytes) return;
    memcpy(bytes, in->next, length);
    in->next += length;
    in->left -= length;
    value->bytes = bytes;
    value->length = length;
}

$FUNCTION void $msg_write($Writer *out, const $msg *value) {
    $give_at_most(out, value->length, UINT32_MAX, 4);
    $append(out, value->bytes, value->length);
}

$FUNCTION void $msg_free($msg *value) {
    free((void *)(uintptr_t)value->bytes);
    memset(value, 0, sizeof *value);
}
