-- Identifies the ffmpeg that the videos without a thumbnail were last offered to.
ALTER TABLE library ADD COLUMN ffmpeg INTEGER;

-- The roots and the mount points beneath them, each with the folder that was there when it last held files.
CREATE TABLE volumes (
    path BLOB PRIMARY KEY,
    device INTEGER NOT NULL,
    inode INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
