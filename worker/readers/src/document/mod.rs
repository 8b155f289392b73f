//! Documents of pages, slides and chapters.

pub mod docx;
pub mod epub;
pub mod pdf;
pub mod pptx;
