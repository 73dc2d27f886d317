// Preloaded in place of a name server: a name is a file in the folder $TEST_NAMES, which holds an
// IP address, or "silence" if no answer is to come. No question leaves the process.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
    char path[4096], address[64] = "";
    snprintf(path, sizeof path, "%s/%s", getenv("TEST_NAMES"), name);
    FILE *file = fopen(path, "re");
    if (!file) return EAI_NONAME;
    int count = fscanf(file, "%63s", address);
    fclose(file);
    if (count != 1) return EAI_NONAME;
    if (strcmp(address, "silence") == 0) {
        sleep(600);
        return EAI_AGAIN;
    }
    int (*real)(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    *(void **)&real = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = *hints;
    numeric.ai_flags |= AI_NUMERICHOST;
    return real(address, service, &numeric, found);
}
