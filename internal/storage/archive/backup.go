package archive

import (
	"io"
	"os"

	"provisioner/internal/storage/safefile"
)

// WriteBackup makes the file at [BackupPath], whole or not at all.
func WriteBackup(dir string, p Position, write func(io.Writer) error) error {
	return safefile.Create(BackupPath(dir, p), write)
}

// OpenBackup opens a backup in an archive's folder.
func OpenBackup(path string) (io.ReadCloser, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return f, nil
}
