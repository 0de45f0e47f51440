package archive

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"slices"

	"provisioner/internal/storage/safefile"
)

// WriteBackup makes the file at [BackupPath], whole or not at all.
func WriteBackup(dir string, p Position, write func(io.Writer) error) error {
	f := folderAt(dir)
	draft, err := obtain(f, func() (*safefile.Draft, error) { return safefile.NewDraft(BackupPath(dir, p)) }, (*safefile.Draft).Close)
	if err != nil {
		return err
	}
	defer f.tidy(draft.Close)
	// After an error the buffer takes no more, so a backup with a gap is never published.
	buffer := bufio.NewWriterSize(backupWriter{f, draft}, stride)
	if err := write(buffer); err != nil {
		return err
	} else if err := buffer.Flush(); err != nil {
		return err
	}
	return f.do(draft.Publish)
}

// backupWriter flushes each stride, as [Writer.flushFrame] does.
type backupWriter struct {
	folder *folder
	draft  *safefile.Draft
}

func (w backupWriter) Write(data []byte) (written int, err error) {
	for part := range slices.Chunk(data, stride) {
		part := slices.Clone(part) // a step that is left behind goes on reading it
		err := w.folder.do(func() error {
			if _, err := w.draft.Write(part); err != nil {
				return err
			}
			return w.draft.Sync()
		})
		if err != nil {
			return written, err
		}
		written += len(part)
	}
	return written, nil
}

// OpenBackup opens a backup in an archive's folder.
func OpenBackup(path string) (io.ReadCloser, error) {
	f := folderAt(filepath.Dir(path))
	file, err := f.open(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return &backupReader{folder: f, file: file, buffer: make([]byte, stride)}, nil
}

// backupReader reads into a buffer of its own, since a step that is left behind may
// still write to it. Its first error is final.
type backupReader struct {
	folder         *folder
	file           *os.File
	buffer, unread []byte
	err            error
}

func (r *backupReader) Read(into []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		var n int
		n, r.err = fetch(r.folder, func() (int, error) { return r.file.Read(r.buffer) })
		r.unread = r.buffer[:n]
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(into, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *backupReader) Close() error {
	r.folder.close(r.file)
	return nil
}
