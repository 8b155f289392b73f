//! Tunes and queries glibc's allocator. With another C library, these functions do nothing.

/// Makes resident memory follow what is allocated, which is what the meters bound.
///
/// By default, the first large block that is freed raises two thresholds to its size. From then on each of up to eight
/// arenas a core keeps as much as it ever held.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "libc has no safe wrapper"))]
pub fn return_large_blocks() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and only sets parameters.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_ARENA_MAX, (crate::cores() * 2).try_into().unwrap_or(0));
    }
}

/// Gives freed memory back to the system. glibc otherwise keeps it in each thread's arena.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "libc has no safe wrapper"))]
pub fn trim() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Returns the bytes that are allocated. Resident memory also has the gaps between them, and so hides a slow leak.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "libc has no safe wrapper"))]
pub fn in_use() -> i64 {
    #[cfg(target_env = "gnu")]
    {
        // SAFETY: it takes no pointer, and may be called from any thread. Its successor with wider fields needs glibc
        // 2.33.
        let libc::mallinfo { uordblks, hblkhd, .. } = unsafe { libc::mallinfo() };
        i64::from(uordblks.cast_unsigned()) + i64::from(hblkhd.cast_unsigned())
    }
    #[cfg(not(target_env = "gnu"))]
    0
}
