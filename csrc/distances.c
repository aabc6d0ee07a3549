#include "distances.h"

static double size_at(const alru_distances *pass, size_t time) {
    return pass->sizes ? pass->sizes[time] : 1;
}

static void add(const alru_distances *pass, size_t time, double size) {
    for (; time < pass->length; time |= time + 1)
        pass->tree[time] += size;
}

static double sum_through(const alru_distances *pass, size_t time) {
    double sum = 0;
    for (size_t end = time + 1; end > 0; end &= end - 1)
        sum += pass->tree[end - 1];
    return sum;
}

void alru_distances_measure(const alru_distances *pass, size_t start, size_t stop) {
    for (size_t now = stop; now-- > start;) {
        uint64_t next = (uint64_t)pass->next[now];
        pass->next[now] = -1;
        if (next > now && next < pass->length) {
            double distance = sum_through(pass, (size_t)next);
            pass->next[now] =
                distance >= 0 && distance < 0x1p63 ? (int64_t)distance : INT64_MAX;
            add(pass, (size_t)next, -size_at(pass, (size_t)next));
        }
        add(pass, now, size_at(pass, now));
    }
}
