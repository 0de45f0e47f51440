package simulation

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"slices"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/vault"
)

type backup struct {
	moment
	file []byte
	// abandoned means that the vault has since gone back to before it.
	abandoned bool
}

func (w *world) backUp() { w.admin.note(subject{}, w.takeBackup()) }

func (w *world) takeBackup() error {
	return w.asAdmin("backup", func(c *client.Client) error {
		file, err := c.Read(w.ctx, client.Action(http.MethodPost, "/v1/backup"))
		if err == nil {
			w.copies.backups = append(w.copies.backups, &backup{moment: w.now(), file: file})
		}
		return err
	})
}

func (w *world) latestBackup() *backup { return w.copies.backups[len(w.copies.backups)-1] }

// restoration is the arguments of `provisioner restore`. One of the first two may be nil.
type restoration struct {
	backup  *backup
	archive *mount
	upToGap bool
}

func (r restoration) String() string {
	text := "restore"
	if r.backup != nil {
		text += " the backup of " + clock(r.backup.taken)
	}
	if r.archive != nil {
		text += " --archive " + r.archive.archive
	}
	if r.upToGap {
		text += " --up-to-gap"
	}
	return text
}

// restoreSomehow gives the vault's disk up for dead. The admin may name any backup,
// and any folder that ever had an archive.
func (w *world) restoreSomehow() {
	r := &restoration{backup: pick(w.dice, w.copies.backups)}
	used := those(w.mounts, func(m *mount) bool { return !m.disk.inStep.taken.IsZero() })
	if m, alone := pick(w.dice, used), w.dice.percent(40); m != nil && w.dice.percent(70) {
		r.archive = m
		if alone {
			r.backup = nil
		}
	}
	w.fault("restore", "the vault's disk dies")
	w.mustGoOn(w.insist(subject{restoration: r}, func() error {
		defer w.stopFaults() // but the first attempt may be killed
		return w.restore(*r)
	}))
	w.restartMost()
}

// restore makes a new vault, which then takes the old one's place on the first replica.
func (w *world) restore(r restoration) (err error) {
	w.stopAll()
	fresh := &replica{dir: w.newFolder("data")}
	if d := w.database; d != nil {
		d.standby = nil
		defer func(old string) {
			if err != nil {
				d.schema = old
			}
		}(d.schema)
		d.useNewSchema()
	}
	var file io.Reader
	if r.backup != nil {
		file = bytes.NewReader(r.backup.file)
	}
	var restored vault.Restored
	if r.archive == nil {
		restored, err = vault.Restore(w.ctx, w.location(fresh), file, w.admin.presented...)
	} else {
		restored, err = vault.RestoreArchived(w.ctx, w.location(fresh), vault.Replay{Dir: r.archive.archive, UpToGap: r.upToGap}, file, w.admin.presented...)
	}
	if at := w.disks.struck(vaultSide); at != "" {
		w.fault("kill at a write", "the restore was killed "+at)
		w.disks.revive(vaultSide)
		err = errKilled
	}
	if err == nil && !restored.Whole || slices.Contains(advice.Of(err), advice.RestoreBackup) {
		w.checkLossIsDue(r)
	}
	if err != nil {
		return w.tried(r.String(), err)
	}
	w.tell(fmt.Sprintf("%s: as of %s, whole %t", r, clock(restored.Taken), restored.Whole))
	w.replicas[0].dir, w.replicas[0].acted = fresh.dir, fresh.acted
	for _, other := range w.replicas[1:] {
		if w.dice.percent(50) {
			other.dir, other.acted = w.newFolder("data"), fresh.acted
		}
	}
	w.restoredFrom(r, restored)
	return nil
}

// checkLossIsDue fails if a restore that can't be whole was given a sound archive.
// A backup with changes that the archive lacks is reason enough.
func (w *world) checkLossIsDue(r restoration) {
	if r.archive == nil || r.backup != nil && r.backup.abandoned {
		return
	}
	if v := r.archive.showing(); v == w.past.archive && !v.stale && w.past.unseen.IsZero() && !w.past.isBlind() && v.inStep.taken.Equal(w.watched) {
		w.fail("a restore from the present archive is not whole", r.String())
	}
}
