//! EXIF facts and thumbnail making, shared by Mediacell's readers and plugins.
