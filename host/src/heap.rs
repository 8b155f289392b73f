//! What glibc's allocator can be asked. With another C library, these do nothing.

/// glibc keeps freed memory in each thread's arena until it is told otherwise.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "libc has no safe wrapper"))]
pub fn trim() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The bytes that are allocated. Resident memory also has the gaps between them, and so hides a slow leak.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "libc has no safe wrapper"))]
pub fn in_use() -> i64 {
    #[cfg(target_env = "gnu")]
    {
        // SAFETY: as above. Its successor with wider fields needs glibc 2.33.
        let libc::mallinfo { uordblks, hblkhd, .. } = unsafe { libc::mallinfo() };
        i64::from(uordblks.cast_unsigned()) + i64::from(hblkhd.cast_unsigned())
    }
    #[cfg(not(target_env = "gnu"))]
    0
}
