// Runs the CUDA kernel on the host. Under a sanitizer each thread of a block is a real thread.
// Otherwise it is a coroutine, which passes a barrier many times faster.
//
// It reads one launch from standard input, and writes the buffers back to standard output. Each
// buffer gets an allocation of its exact size, so that AddressSanitizer sees any stray access.
#include <linux/futex.h>
#include <math.h>
#include <pthread.h>
#include <sanitizer/asan_interface.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include <atomic>
#include <functional>
#include <thread>
#include <vector>

#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;
static Index blockDim;

#if defined(REAL_THREADS)
// Two take turns. With one, ThreadSanitizer would order a thread that wakes late after those that
// have already reached the next barrier, and would miss their races.
static pthread_barrier_t barriers[2];
static thread_local unsigned barriers_passed;

static void __syncthreads() { pthread_barrier_wait(&barriers[barriers_passed++ % 2]); }
static void wake(void* count) { syscall(SYS_futex, count, FUTEX_WAKE_PRIVATE, 32, 0, 0, 0); }
static void await(void* count, unsigned seen) {
    syscall(SYS_futex, count, FUTEX_WAIT_PRIVATE, seen, 0, 0, 0);
}

static void run_block(unsigned block, std::function<void()> entry) {
    for (auto& each : barriers) pthread_barrier_init(&each, nullptr, blockDim.x);
    std::vector<std::thread> threads;
    for (unsigned thread = 0; thread < blockDim.x; ++thread)
        threads.emplace_back([=] {
            threadIdx.x = thread;
            blockIdx.x = block;
            entry();
        });
    for (auto& each : threads) each.join();
    for (auto& each : barriers) pthread_barrier_destroy(&each);
}
#else
static ucontext_t scheduler, contexts[NANORING_MAX_THREADS];
static bool has_ended[NANORING_MAX_THREADS];
static unsigned long arrivals;  // at barriers, by all threads

static void wake(void*) {}
static void await(void*, unsigned) { swapcontext(&contexts[threadIdx.x], &scheduler); }
static void __syncthreads() {
    const unsigned long all = (arrivals++ / blockDim.x + 1) * blockDim.x;
    while (arrivals < all) await(nullptr, 0);
}

static void run_block(unsigned block, std::function<void()> entry) {
    static char stacks[NANORING_MAX_THREADS][128 << 10];
    static std::function<void()> work;
    work = entry;
    blockIdx.x = block;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) {
        getcontext(&contexts[thread]);
        contexts[thread].uc_stack = {stacks[thread], 0, sizeof stacks[thread]};
        contexts[thread].uc_link = &scheduler;
        makecontext(&contexts[thread], [] { work(), has_ended[threadIdx.x] = true; }, 0);
        has_ended[thread] = false;
    }
    // From the last, because a shuffle waits for a higher lane.
    for (unsigned running = blockDim.x; running > 0;) {
        for (threadIdx.x = blockDim.x; threadIdx.x-- > 0;) {
            if (has_ended[threadIdx.x]) continue;
            swapcontext(&scheduler, &contexts[threadIdx.x]);
            running -= has_ended[threadIdx.x];
        }
    }
}
#endif

static void sincospi(double x, double* s, double* c) { sincos(M_PI * remainder(x, 2), s, c); }
static void sincospif(float x, float* s, float* c) { sincosf(float(M_PI * remainder(x, 2)), s, c); }

// A shuffle orders no other memory on a GPU, so ThreadSanitizer is shown only relaxed atomics.
static struct {
    std::atomic<unsigned> count;
    std::atomic<bool> is_awaited;
    std::atomic<double> values[16];
} lanes[1024];

template <class T>
static T __shfl_down_sync(unsigned, T value, int span) {
    auto& own = lanes[threadIdx.x];
    const unsigned turn = own.count.load(std::memory_order_relaxed);
    own.values[turn % 16].store(value, std::memory_order_relaxed);
    std::atomic_thread_fence(std::memory_order_release);
    own.count.store(turn + 1, std::memory_order_relaxed);
    if (own.is_awaited.exchange(false, std::memory_order_relaxed)) wake(&own.count);
    if (threadIdx.x % 32 + span >= 32) return value;
    auto& other = lanes[threadIdx.x + span];
    for (unsigned seen; (seen = other.count.load(std::memory_order_relaxed)) <= turn;) {
        other.is_awaited.exchange(true, std::memory_order_relaxed);
        await(&other.count, seen);
    }
    std::atomic_thread_fence(std::memory_order_acquire);
    return T(other.values[turn % 16].load(std::memory_order_relaxed));
}

#include KERNEL_SOURCE

alignas(64) NANORING_REAL nanoring_shared[(256 << 10) / sizeof(NANORING_REAL)];

static void take(void* into, size_t size) {
    if (fread(into, 1, size, stdin) != size) abort();
}

int main() {
    cpu_set_t one;  // waking a thread on another core costs more than its work between barriers
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    struct { size_t blocks, threads, shared_bytes, argument_bytes, buffers; } head;
    NanoringLaunch launch;
    take(&head, sizeof head);
    if (head.argument_bytes != sizeof launch || head.threads > NANORING_MAX_THREADS) abort();
    take(&launch, sizeof launch);
    std::vector<std::pair<void*, size_t>> buffers;
    for (size_t i = 0; i < head.buffers; ++i) {
        struct { size_t offset, size; } about;
        take(&about, sizeof about);
        void* const memory = malloc(about.size);
        take(memory, about.size);
        memcpy(reinterpret_cast<char*>(&launch) + about.offset, &memory, sizeof memory);
        buffers.emplace_back(memory, about.size);
    }
    char* const shared = reinterpret_cast<char*>(nanoring_shared);
    ASAN_POISON_MEMORY_REGION(shared + head.shared_bytes,
                              sizeof nanoring_shared - head.shared_bytes);
    blockDim.x = unsigned(head.threads);
    for (unsigned block = 0; block < head.blocks; ++block) {
        memset(shared, 0xff, head.shared_bytes);  // NaN: a block finds shared memory undefined
        run_block(block, [&] { KERNEL_ENTRY(launch); });
    }
    for (auto [memory, size] : buffers) {
        fwrite(memory, 1, size, stdout);
        free(memory);
    }
}
