/* A thread that has used the library may outlive it, as when a JVM drops a class loader. */
#define _GNU_SOURCE
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <reowolf.h>
#include <stdlib.h>

#define CALL(name) (__extension__(__typeof__(&name)) dlsym(library, #name))

static void *library;
static Connector *c;
static pthread_barrier_t steps;

static void *prepare(void *unused) {
    c = CALL(connector_new)();
    const char *names[] = {"tls_cert", "tls_key", "tls_ca"};
    for (int i = 0; i < 3; i++) {
        assert(!getenv(names[i]) || CALL(connector_set_option)(c, names[i], getenv(names[i])) == 0);
    }
    const char *pdl = "primitive main(in a, out b) { while (true) synchronous {} }";
    assert(CALL(connector_configure)(c, pdl, NULL) == 0);
    assert(CALL(connector_bind_passive)(c, 0, getenv("address")) == 0);
    assert(CALL(connector_bind_active)(c, 1, CALL(connector_local_address)(c, 0)) == 0);
    CALL(connector_connect)(c, 0);
    return unused;
}

/* It does nothing but the handshake, so it has nothing else that would keep the library loaded. */
static void *shake_hands(void *unused) {
    int result = CALL(connector_connect)(c, 60000);
    assert(result == CONNECTOR_OK || result == CONNECTOR_ERR_STATE);
    pthread_barrier_wait(&steps);
    pthread_barrier_wait(&steps);
    return unused;
}

static void *destroy(void *unused) {
    CALL(connector_destroy)(c);
    return unused;
}

static pthread_t start(void *(*work)(void *)) {
    pthread_t thread;
    assert(pthread_create(&thread, NULL, work, NULL) == 0);
    return thread;
}

int main(int argc, char **argv) {
    assert(argc == 2 && (library = dlopen(argv[1], RTLD_NOW)));
    assert(pthread_barrier_init(&steps, NULL, 2) == 0);
    pthread_join(start(prepare), NULL);
    pthread_t survivor = start(shake_hands);
    pthread_barrier_wait(&steps);
    pthread_join(start(destroy), NULL);
    assert(dlclose(library) == 0);
    pthread_barrier_wait(&steps);
    return pthread_join(survivor, NULL);
}
