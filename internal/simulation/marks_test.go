package simulation

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"provisioner/internal/station/journal/volatile"
)

// rebootLines gives the lines' machines an empty memory, as a power cut would.
func (w *world) rebootLines() {
	w.must(os.Setenv(volatile.DirVariable, w.newFolder("memory")))
}

// snapshotVolume returns a function that puts a line's journal back as a snapshot of its
// volume would. Unlike a copy, that leaves the mark's anchor the same file.
func (w *world) snapshotVolume(l *line) (putBack func()) {
	mark := func() string {
		marks, err := filepath.Glob(filepath.Join(l.journal, "mark-*"))
		w.must(err)
		return marks[0]
	}
	kept, keptMark, taken := w.readFolder(l.journal), mark(), time.Now()
	return func() {
		if now := mark(); now != keptMark {
			w.must(os.Rename(now, keptMark))
		}
		w.writeFolder(l.journal, kept, func(name string) bool { return name == "journal.db" })
		w.journalGoesBack(l, taken)
		w.fault("snapshot", "the volume of "+l.name+" is put back from "+clock(taken))
	}
}

// volumeGoesBack has a line program a tag after a snapshot, and another once that is put
// back and the servers are away.
func (w *world) volumeGoesBack(reboot bool) {
	l := w.lines[0]
	w.must(w.program(l, 1, 0))
	w.tick()
	putBack := w.snapshotVolume(l)
	if !reboot {
		w.stopAll() // after a reboot, only the vault can know of the next tag
	}
	before := len(w.goods.written)
	_ = w.program(l, 1, 0) // its receipt may have to wait
	if len(w.goods.written) == before {
		w.fail("a line with confirmed stock programs nothing", l.name)
	}
	w.stopAll()
	putBack()
	if reboot {
		w.rebootLines()
	}
	_ = w.program(l, 1, 0) // it must refuse, or the key is in two tags
}

func TestAVolumeGoesBack(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	retell(t, nil, []accident{
		{"a journal's volume goes back while the server is away", setting{}, []func(*world){func(w *world) { w.volumeGoesBack(false) }}},
		{"a journal's volume goes back, and the line reboots", setting{}, []func(*world){func(w *world) { w.volumeGoesBack(true) }}},
	})
}
