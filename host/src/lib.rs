//! A media-library server that treats every plugin and every file as hostile.
