/**
Environment variables that make glibc keep freed chunks. Whether it hands them back to the system otherwise depends on
chance, and the page faults that follow change the rate of any large transfer up to tenfold.
*/
export const steadyAllocator = {MALLOC_TRIM_THRESHOLD_: String(2 ** 30), MALLOC_MMAP_THRESHOLD_: String(2 ** 20)};
