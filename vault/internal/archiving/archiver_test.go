package archiving

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"testing"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/archive"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/timeline"
)

var (
	secret  = bytes.Repeat([]byte{7}, 32)
	errDisk = errors.New("the disk failed")
)

// process is an archiver, with the record that its database has.
type process struct {
	Archiver
	t      *testing.T
	stored Record
}

// start returns a process whose database has a record.
func start(t *testing.T, stored Record) *process {
	p := &process{t: t, stored: stored}
	t.Cleanup(p.Close)
	return p
}

// withCommits returns a process that has begun an archive, and made n commits.
func withCommits(t *testing.T, n int) *process {
	p := start(t, Record{Dir: t.TempDir()})
	for range n {
		p.commit()
	}
	return p
}

// archive puts a commit in the archive alone, and returns the record that it has.
func (p *process) archive() Record {
	p.t.Helper()
	next, tx := p.stored, newTx()
	roomtest.Must(p.t, p.Turn(&next, secret))
	tx.Write("head", "number", records.Encode(next.Number))
	roomtest.Must(p.t, p.Append(&next, tx))
	return next
}

func (p *process) commit() {
	p.t.Helper()
	p.stored = p.archive()
	roomtest.Must(p.t, p.Conclude(true, nil))
}

// follow returns the number of the commit that was replayed, or "" for none.
func (p *process) follow() (number string, trouble *timeline.ArchiveTrouble) {
	p.t.Helper()
	tx := newTx()
	replayed, trouble := p.Follow(&p.stored, secret, func(commit []byte) error { return Replay(tx, commit) })
	number = string(maps.Collect(tx.Writes())[records.Place{Collection: "head", Key: "number"}])
	roomtest.WantEqual(p.t, "a replay is reported", replayed, number != "")
	return number, trouble
}

func (p *process) wantToReplay(want string) {
	p.t.Helper()
	number, trouble := p.follow()
	roomtest.Must(p.t, trouble.Refusal())
	roomtest.WantEqual(p.t, "the replayed commit", number, want)
}

func (p *process) wantTrouble(want timeline.ArchiveCondition) {
	p.t.Helper()
	if _, trouble := p.follow(); trouble == nil || trouble.Condition != want || trouble.Dir != p.stored.Dir || p.LastTrouble() != trouble {
		p.t.Errorf("got %+v, want condition %d", trouble, want)
	}
}

func TestARestartGoesOnWhereTheArchiveEnds(t *testing.T) {
	p := withCommits(t, 2)
	roomtest.WantEqual(t, "its own series is followed", p.HasFollowed(&p.stored), true)
	p.Close()
	next := start(t, p.stored)
	roomtest.WantEqual(t, "followed before", next.HasFollowed(&next.stored), false)
	next.wantToReplay("")
	roomtest.WantEqual(t, "followed after", next.HasFollowed(&next.stored), true)
	next.commit()
	roomtest.WantEqual(t, "the number", next.stored.Number, 3)
	roomtest.WantEqual(t, "the series", next.stored.LatestSeries(), p.stored.Series)

	writer := next.writer
	next.wantToReplay("")
	roomtest.WantEqual(t, "an archive in step stays open", next.writer == writer, true)
}

func TestWithoutASeriesThereIsNothingToDo(t *testing.T) {
	p := withCommits(t, 0)
	p.wantToReplay("")
	p.Cut()
	roomtest.Must(t, p.Conclude(true, nil))
	if replayed, trouble := p.Follow(nil, secret, nil); replayed || trouble != nil || p.HasFollowed(nil) {
		t.Errorf("got %v and %+v", replayed, trouble)
	}
}

func TestACommitThatACrashLeftInTheArchiveIsReplayed(t *testing.T) {
	p := withCommits(t, 1)
	p.archive()
	p.Close()
	next := start(t, p.stored)
	if replayed, trouble := next.Follow(&next.stored, secret, func([]byte) error { return errDisk }); replayed || next.HasFollowed(&next.stored) {
		t.Error("a replay that failed counts")
	} else {
		roomtest.WantError(t, trouble.Refusal(), errDisk, "")
	}
	next.wantToReplay("2")
	roomtest.WantEqual(t, "the last trouble", next.LastTrouble(), nil)
}

func TestWhatShowsThatADatabaseIsAnOldCopy(t *testing.T) {
	for name, c := range map[string]struct {
		goOn func(*process)
		want timeline.ArchiveCondition
	}{
		"a confirmed commit": {func(p *process) { p.commit(); p.Close() }, timeline.Ahead},
		"two commits":        {func(p *process) { p.stored = p.archive(); p.archive(); p.Close() }, timeline.Ahead},
		"a running copy":     {func(*process) {}, timeline.InUse},
		"a new series": {func(p *process) {
			p.stored = Record{Dir: p.stored.Dir, After: p.stored.Series}
			p.commit()
			p.Close()
		}, timeline.Ended},
	} {
		t.Run(name, func(t *testing.T) {
			p := withCommits(t, 1)
			old := start(t, p.stored)
			c.goOn(p)
			old.wantTrouble(c.want)
		})
	}
}

func TestAMissingFolderIsTroubleUntilTheArchiveIsGivenUp(t *testing.T) {
	p := withCommits(t, 1)
	roomtest.Must(t, os.RemoveAll(p.stored.Dir))
	p.wantTrouble(timeline.Unwritable)
	roomtest.WantError(t, p.Turn(&Record{Dir: p.stored.Dir}, secret), refusal.ErrArchive, p.stored.Dir)
	roomtest.Must(t, p.Turn(nil, secret))
	roomtest.WantEqual(t, "the last trouble", p.LastTrouble(), nil)
}

func TestAFailedCommitIsTakenBackOnlyIfTheDatabaseSurelyLacksIt(t *testing.T) {
	for name, c := range map[string]struct {
		stored func(before, after *Record) (*Record, error)
		stays  string
	}{
		"not made":          {func(before, _ *Record) (*Record, error) { return before, nil }, ""},
		"no record":         {func(_, _ *Record) (*Record, error) { return nil, nil }, ""},
		"made all the same": {func(_, after *Record) (*Record, error) { return after, nil }, "2"},
		"unknown":           {func(_, _ *Record) (*Record, error) { return nil, errDisk }, "2"},
	} {
		t.Run(name, func(t *testing.T) {
			p := withCommits(t, 1)
			roomtest.Must(t, p.Conclude(false, nil)) // one that failed before the archive
			next := p.archive()
			roomtest.Must(t, p.Conclude(false, func() (*Record, error) { return c.stored(&p.stored, &next) }))
			p.wantToReplay(c.stays)
		})
	}
}

func TestAnAbandonedArchiveIsEnded(t *testing.T) {
	for _, open := range []bool{true, false} {
		p := withCommits(t, 1)
		if !open {
			p.Close()
		}
		later, err := p.Abandon(Left{Dir: p.stored.Dir, Last: p.stored.Position}, secret)
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "it went on", later, false)
		p.Close()
		p.wantTrouble(timeline.Ended)
	}
}

// backUp gives the archive a backup that has the last commit.
func (p *process) backUp() {
	p.stored.Backup, p.stored.BackupDigest = p.stored.Position, envelope.Digest([]byte("backup"))
	roomtest.Must(p.t, archive.WriteBackup(p.stored.Dir, p.stored.Backup, func(w io.Writer) error { return roomtest.ErrorOf(io.WriteString(w, "backup")) }))
}

func TestVerifyReadsTheBackupAndTheCommitsSince(t *testing.T) {
	p := withCommits(t, 2)
	p.Cut()
	p.commit()
	p.backUp()
	p.commit()
	roomtest.Must(t, roomtest.ErrorOf(archive.Prune(p.stored.Dir, p.stored.Backup)))
	commits, err := p.stored.Verify(t.Context(), secret)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the commits after the cut", commits, 2)

	for words, fault := range map[string]func(*Record){
		"commits 2 to 2 are missing":       func(r *Record) { r.Backup.Number = 1 },
		"000002.backup":                    func(r *Record) { r.Backup.Number = 2 },
		"lacks the database's last commit": func(r *Record) { r.Position = r.Next() },
		"was altered":                      func(r *Record) { r.BackupDigest = envelope.Digest(nil) },
	} {
		r := p.stored
		fault(&r)
		roomtest.WantError(t, roomtest.ErrorOf(r.Verify(t.Context(), secret)), archive.ErrBroken, words)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	roomtest.WantError(t, roomtest.ErrorOf(p.stored.Verify(cancelled, secret)), context.Canceled, "")
}
