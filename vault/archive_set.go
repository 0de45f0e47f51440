package vault

import (
	"cmp"
	"errors"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/archiving"
)

// archiveSwitch is the choice of an archive within one transaction.
type archiveSwitch struct{ *txn }

// setArchive takes a path that [txn.proposeArchive] has cleaned.
func (s archiveSwitch) setArchive(dir string) error {
	old, same := s.head.Archive, dir == s.archiveDir()
	if same && (s.trouble == nil || dir == "") {
		return nil
	}
	if dir != "" {
		if err := s.prepareArchive(dir, same); err != nil {
			return err
		}
	}
	if s.trouble.ShowsLoss() {
		// Without the archive, nothing would show any more that the database is old.
		if _, err := s.recovery().Observe(s.trouble.Evidence(), time.Time{}); err != nil {
			return err
		}
		// Unless the folder shows another disk, and ours must be ended when it is back.
		if _, err := archive.Oldest(old.Dir, old.Series); err == nil {
			s.head.Archive = nil
		}
	}
	s.leaveArchive(s.vault.archiver.HasFollowed(old))
	if dir != "" {
		s.head.Archive = &archiving.Record{Dir: dir}
		if same {
			s.head.Archive.After = old.LatestSeries()
		}
	}
	s.Audit("archive", "%s", cmp.Or(dir, "off"))
	return nil
}

// prepareArchive checks the folder for a new archive, and makes it.
func (s archiveSwitch) prepareArchive(dir string, same bool) error {
	if same {
		if err := s.checkArchiveIsOurs(dir); err != nil {
			return err
		}
	}
	if err := s.checkArchiveFolder(dir, same); err != nil {
		return err
	} else if err := archive.Prepare(dir); err != nil {
		return advice.With(refuse(ErrInvalid, "can't make the folder: %v%s", err, sandboxHint(err)), advice.ArchiveNew)
	} else if err := archive.Ready(dir); err != nil {
		return advice.With(refuse(ErrInvalid, "can't write to the folder: %v%s", err, sandboxHint(err)), advice.ArchiveNew)
	}
	return nil
}

// checkArchiveIsOurs refuses to start afresh in the archive's own folder, which deletes
// what is there, unless the database has all of that.
func (s archiveSwitch) checkArchiveIsOurs(dir string) error {
	if s.trouble.ShowsLoss() {
		return s.trouble.Refusal()
	}
	backup, err := archive.LastBackup(dir)
	if err != nil || backup.Path == "" || backup.Series == s.head.Archive.LatestSeries() {
		return nil // checkArchiveFolder reports a folder that can't be read
	}
	for _, left := range s.head.Left {
		if left.Dir == dir && left.Last.Series == backup.Series {
			if later, err := s.vault.archiver.Abandon(left, s.Keyring.RecordKey); err == nil && !later {
				return nil
			}
		}
	}
	return advice.With(refuse(ErrConflict, "%s has another archive than the one that the vault wrote to, which may have changes that the database lacks", dir), advice.ArchiveNew)
}

func (s archiveSwitch) checkArchiveFolder(dir string, same bool) error {
	if s.vault.witness.Mark.Shared {
		return refuse(ErrInvalid, "the archive is for bbolt: PostgreSQL has its own, which docs/reference/postgresql.md names")
	} else if !filepath.IsAbs(dir) || len(dir) > 1024 || strings.ContainsFunc(dir, func(r rune) bool { return r < ' ' }) {
		return refuse(ErrInvalid, "name the archive's folder by its full path on the vault's machine")
	} else if err := s.RefuseSecrets("the archive's path", "choose another folder", dir); err != nil {
		return err
	}
	if vacant, err := archive.Vacant(dir); err != nil {
		return refuse(ErrInvalid, "can't use the folder: %v", err)
	} else if !vacant && !same {
		return advice.With(refuse(ErrConflict, "%s is not empty, and may be another vault's archive", dir), advice.ArchiveNew)
	}
	if archive.IsWithin(dir, s.vault.dir()) {
		return refuse(ErrInvalid, "an archive inside the data folder would be lost with it: name a folder on another disk")
	}
	return nil
}

// sandboxHint explains why a service finds a folder read-only that its user can write to.
func sandboxHint(err error) string {
	if !errors.Is(err, syscall.EROFS) {
		return ""
	}
	return ". Under systemd, the unit needs that folder in ReadWritePaths and in RequiresMountsFor. Otherwise"
}
