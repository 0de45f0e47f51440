package vault

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

	"provisioner/internal/storage"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/scope"
)

// Faults are of two kinds. A write fault strikes inside an operation, and a
// disaster comes between two.

type simWriteFault string

const (
	simNoFault      simWriteFault = ""
	simFailedWrite  simWriteFault = "a write fails halfway"
	simFullDisk     simWriteFault = "the disk is full at the commit"
	simFullMarkDisk simWriteFault = "the disk is full for the high-water mark"
	simLostAnswer   simWriteFault = "the answer to a commit is lost"
	simNoConfirm    simWriteFault = "a commit is visible but unconfirmed"
)

var simWriteFaults = []simChoice[simWriteFault]{
	{28, simNoFault}, {2, simFailedWrite}, {2, simFullDisk}, {2, simFullMarkDisk}, {3, simLostAnswer}, {3, simNoConfirm},
}

// simInjection is the write fault of the current step.
type simInjection struct {
	fault  simWriteFault // until it strikes
	struck bool
	// committed says that the current call's change is in the database.
	committed bool
}

// strike uses the step's fault up, and returns the error that a store would give.
func (s *simulation) strike(cause error) error {
	s.countFault(string(s.injection.fault))
	s.injection.fault, s.injection.struck = simNoFault, true
	return fmt.Errorf("%w: %w", ErrUnavailable, cause)
}

func (s *simulation) countFault(name string) {
	s.faults++
	s.tally[name]++
	s.note("FAULT: %s", name)
}

func (s *simulation) syncMark(*os.File) error {
	if s.injection.fault != simFullMarkDisk {
		return nil
	}
	_ = s.strike(nil) // the vault must make an ErrUnavailable of the bare errno
	return syscall.ENOSPC
}

// simUnconfirmed is the state that a power cut would go back to. It lasts until
// a commit is confirmed, since that confirms all before it.
type simUnconfirmed struct {
	simCopy
	// marked says that a replica has started since, and so raised its mark to
	// the unconfirmed commit. Losing that then holds the vault.
	marked bool
}

// simFaultyStore is a real store with write faults.
type simFaultyStore struct {
	storage.Store
	s *simulation
}

func (f simFaultyStore) Update(ctx context.Context, change func(storage.Writer) error) error {
	s, fault, w := f.s, f.s.injection.fault, &simWriter{s: f.s}
	before := s.unconfirmed
	if fault == simNoConfirm && before == nil {
		before = &simUnconfirmed{simCopy: s.copyNow()}
	}
	err := f.Store.Update(ctx, func(real storage.Writer) error {
		w.Writer = real
		if err := change(w); err != nil || fault != simFullDisk {
			return err
		}
		return s.strike(syscall.ENOSPC)
	})
	if err != nil {
		return err
	}
	s.injection.committed, s.unconfirmed = !w.storesHold, nil
	switch fault {
	case simNoConfirm:
		s.unconfirmed = before
		return s.strike(errors.New("the standby is away"))
	case simLostAnswer:
		return s.strike(syscall.ECONNRESET)
	}
	return nil
}

type simWriter struct {
	storage.Writer
	s *simulation
	// storesHold tells the commit of a hold from that of the caller's change.
	storesHold bool
}

func (w *simWriter) Write(records []storage.Record) error {
	if w.s.injection.fault == simFailedWrite {
		return errors.Join(w.Writer.Write(records[:len(records)/2]), w.s.strike(syscall.EIO))
	}
	w.storesHold = slices.ContainsFunc(records, func(r storage.Record) bool {
		e, _ := scope.Entries.Decode(r.Value[:max(len(r.Value)-keyring.MACSize, 0)])
		return r.Collection == string(scope.Entries) && e.Action == "hold"
	})
	return w.Writer.Write(records)
}

// pickDisaster returns nil for a step that has none.
func (s *simulation) pickDisaster() func() {
	if s.archive != "" {
		return s.archiveDisaster()
	} else if s.unconfirmed != nil && s.oneIn(3) {
		return s.loseUnconfirmed
	}
	return simWeighted(s, []simChoice[func()]{{460, nil}, {24, s.crash}, {6, s.restore}, {9, s.rollBack}, {1, s.tearMark}})
}

func (s *simulation) crash() {
	replica := s.random.IntN(len(s.replicas))
	s.countFault("a replica crashes")
	s.restart(replica)
}

func (s *simulation) restart(replica int) {
	v := s.replicas[replica]
	before := s.head().Commit
	s.must(v.Close())
	s.open(replica)
	if s.head().Commit != before {
		s.unconfirmed = nil // it stored a hold, and that commit was confirmed
	} else if s.unconfirmed != nil {
		s.unconfirmed.marked = true
	}
}

func (s *simulation) tearMark() {
	replica := s.random.IntN(len(s.replicas))
	s.countFault("a crash tears the high-water mark")
	s.must(os.Truncate(highwater.Path(s.places[replica].Dir), 30))
	s.restart(replica)
	s.unconfirmed = nil
	s.holdModel()
}

func (s *simulation) holdModel() {
	s.model.held, s.model.gap, s.adminDelay = true, true, s.random.IntN(12)
}

// loseUnconfirmed is a power cut that takes the replicas down too.
func (s *simulation) loseUnconfirmed() {
	lost := s.unconfirmed
	s.countFault("unconfirmed commits are lost")
	s.closeAll()
	s.must(s.store.rewind(s.t.Context(), s.places[0], lost.data))
	s.model, s.unconfirmed, s.retry = lost.model, nil, nil
	if lost.marked {
		s.holdModel()
	}
	s.openAll()
}

type simBackup struct {
	file  []byte
	model simModel
	step  int
}

// restore abandons the vault for a new one, in new folders.
func (s *simulation) restore() {
	backup := simPick(s, s.backups)
	s.countFault("a backup is restored")
	s.note("the backup is from step %d", backup.step)
	s.closeAll()
	s.places = s.store.newPlaces(s.t)
	restored, err := Restore(s.t.Context(), s.places[0], bytes.NewReader(backup.file), s.operator)
	s.must(err)
	s.model, s.unconfirmed, s.retry, s.adminDelay = backup.model.clone(), nil, nil, s.random.IntN(12)
	if want := s.model.startAfresh(true); restored.Retired != want {
		s.fail("the restore retired %d keys, want %d", restored.Retired, want)
	}
	s.openAll()
	// Restore reads the real clock, by which two restores may share a second and
	// so an audit log. An entry by the simulated clock tells them apart.
	s.backUp()()
}

type simCopy struct {
	data         simData
	model        simModel
	step         int
	acknowledged int
}

func (s *simulation) copyNow() simCopy {
	data, err := s.store.read(s.t.Context(), s.places[0])
	s.must(err)
	return simCopy{data, s.model.clone(), s.steps, s.world.acknowledged}
}

// rollBack puts back a copy that lacks an acknowledged change. It may be from
// before a restore, or from a history that was rolled back itself.
func (s *simulation) rollBack() {
	stale := slices.DeleteFunc(slices.Clone(s.copies), func(c simCopy) bool { return c.acknowledged == s.world.acknowledged })
	if len(stale) == 0 {
		return
	}
	old := simPick(s, stale)
	s.countFault("an old copy is put back")
	s.note("the copy is from step %d", old.step)
	shared := len(s.replicas) > 1
	if !shared {
		s.closeAll()
	}
	s.must(s.store.reload(s.t.Context(), s.places[0], old.data))
	s.model, s.unconfirmed, s.retry = old.model.clone(), nil, nil
	s.holdModel()
	if !shared {
		s.openAll()
	} else if s.oneIn(2) {
		// A new replica has no mark to go by.
		replica := s.random.IntN(len(s.replicas))
		s.places[replica].Dir = s.t.TempDir()
		s.restart(replica)
	}
}
