//! The web interface, over plain HTTP and in Chromium.

mod access;
mod browsing;
mod managing;
mod tidying;
