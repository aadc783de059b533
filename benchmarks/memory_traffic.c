/* The memory traffic of an MCS of a million agents, with none of its arithmetic.
 * Agents are 16-byte records on huge pages, rows are prefetched, and draws are not timed.
 *
 *     cc -Ofast -march=native benchmarks/memory_traffic.c -o traffic && ./traffic
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

enum { N = 1000000, BLOCK = 4000, AHEAD = 24, ROUNDS = 30 };

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * 1e9 + t.tv_nsec;
}

int main(void) {
    static uint32_t rows[2 * (BLOCK + AHEAD)];
    double *records = aligned_alloc(1 << 21, 16 << 20), best = 1e9, mean = 0;
    uint64_t bits = 1;
    madvise(records, 16 << 20, MADV_HUGEPAGE);
    for (long k = 0; k < 2 * N; k++) records[k] = 0.5;
    for (int round = 0; round < ROUNDS; round++) {
        double spent = 0;
        for (int block = 0; block < N / BLOCK; block++) {
            for (int k = 0; k < 2 * (BLOCK + AHEAD); k++) {
                bits = bits * 6364136223846793005u + 1442695040888963407u;
                rows[k] = 2 * ((bits >> 32) * N >> 32);
            }
            double start = now();
            for (int k = 0; k < 2 * BLOCK; k++) {
                __builtin_prefetch(records + rows[k + 2 * AHEAD]);
                records[rows[k]] += records[rows[k] + 1];
            }
            spent += now() - start;
        }
        double start = now(), total = 0;
        for (long k = 0; k < 2 * N; k++) total += records[k];
        for (long k = 0; k < 2 * N; k++) records[k] *= N / total;
        spent = (spent + now() - start) / N;
        best = spent < best ? spent : best;
        mean += spent / ROUNDS;
    }
    printf("ns per agent-step: %.1f on average, %.1f at best\n", mean, best);
}
