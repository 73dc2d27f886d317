/* The echo servers' protocol. Run them from the top of the repository, where pdl/ is. */
#ifndef ECHO_PROTOCOL_H
#define ECHO_PROTOCOL_H

#include <stdio.h>

/* The text of pdl/echo.pdl, or NULL. */
static inline const char *echo_protocol(void) {
    static char text[4096];
    FILE *file = fopen("pdl/echo.pdl", "r");
    if (!file) {
        perror("pdl/echo.pdl");
        return NULL;
    }
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

#endif
