#include "base/utf8.h"

size_t utf8_read(const char *text, uint32_t *code_point)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t lead = (uint8_t)text[0];

    *code_point = lead;
    if (lead < 0x80)
        return 1;
    if (lead < 0xc0 || lead > 0xf4)
        return 0;
    const size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    uint32_t value = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (((uint8_t)text[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | ((uint8_t)text[i] & 0x3f);
    }
    if (value < least[length] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return length;
}

bool utf8_is_valid(const char *text)
{
    uint32_t code_point;
    size_t length = 1;

    for (; *text && length > 0; text += length)
        length = utf8_read(text, &code_point);
    return length > 0;
}

void utf8_put(struct buffer *text, uint32_t code)
{
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    const unsigned more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;

    buffer_put_u8(text, (uint8_t)(leads[more] | code >> 6 * more));
    for (unsigned i = more; i-- > 0;)
        buffer_put_u8(text, (uint8_t)(0x80 | (code >> 6 * i & 0x3f)));
}
