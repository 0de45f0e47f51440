package simulation

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"provisioner/internal/storage/mishap"
)

// side is a group of processes that a planned kill ends together. A write to
// PostgreSQL doesn't say which replica makes it.
type side int

const (
	vaultSide side = iota
	stationSide
)

// disks decides which of the product's writes fail.
type disks struct {
	mu sync.Mutex
	// full has the beginnings of the places that take no more writes.
	full []string
	// fuse counts the writes until a side is killed, unless it is 0.
	fuse [2]int
	// killed says where a side was killed, while it is dead.
	killed  [2]string
	stopped bool // a server is on its way out
}

// postgresPlace begins the name of every PostgreSQL store.
const postgresPlace = "PostgreSQL"

var errKilled = errors.New("the process was killed")

func (d *disks) write(place string, at mishap.Moment) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := vaultSide
	if strings.Contains(place, string(filepath.Separator)+"journal-") {
		s = stationSide
	}
	if d.fuse[s] > 0 {
		if d.fuse[s]--; d.fuse[s] == 0 {
			d.killed[s] = fmt.Sprintf("%s (%s)", at, place)
		}
	}
	switch {
	case d.killed[s] != "" || d.stopped:
		return errKilled
	case at == mishap.AfterCommit || at == mishap.AfterAppend || !d.covers(place):
		return nil
	case strings.HasPrefix(place, postgresPlace):
		return &pgconn.PgError{Code: "53100", Message: "No space left on device"}
	}
	return syscall.ENOSPC
}

func (d *disks) covers(place string) bool {
	return slices.ContainsFunc(d.full, func(disk string) bool {
		return place == disk || strings.HasPrefix(place, disk+string(filepath.Separator)) || strings.HasPrefix(place, disk+" ")
	})
}

func (d *disks) isFull(place string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.covers(place)
}

func (d *disks) change(edit func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit()
}

func (d *disks) setDead(dead bool) (was bool) {
	d.change(func() { was, d.stopped = d.stopped, dead })
	return was
}

func (d *disks) struck(s side) (at string) {
	d.change(func() { at = d.killed[s] })
	return at
}

func (d *disks) revive(s side) { d.change(func() { d.killed[s] = "" }) }

func (d *disks) free(places ...string) {
	d.change(func() { d.full = those(d.full, func(disk string) bool { return !slices.Contains(places, disk) }) })
}

func (w *world) planKill() {
	s, writes := pick(w.dice, []side{vaultSide, vaultSide, stationSide}), 1+w.dice.IntN(12)
	w.disks.change(func() { w.disks.fuse[s] = writes })
	w.tell(fmt.Sprintf("%s will be killed at write %d from now", [...]string{"the vault", "a station"}[s], writes))
}

// ownDisks lists the disks of the vault and the stations, without the archives'.
func (w *world) ownDisks() (places []string) {
	for _, r := range w.replicas {
		places = append(places, r.dir)
	}
	for _, l := range those(w.lines, (*line).hasJournal) {
		places = append(places, l.journal)
	}
	if w.database != nil {
		places = append(places, postgresPlace)
	}
	return places
}

func (w *world) fillOrFreeDisk() {
	places := w.ownDisks()
	if m := w.archiveMount(); m != nil {
		places = append(places, m.point, m.point)
	}
	place := pick(w.dice, places)
	if full := w.disks.full; len(full) > 0 && w.dice.percent(75) {
		w.tell("there is room again on " + full[0])
		w.disks.free(full[0])
		return
	}
	w.fault("full disk", place+" is full")
	w.disks.change(func() { w.disks.full = append(w.disks.full, place) })
}

// mount is a second disk, for an archive. While it is away, the folder under it
// shows, which starts empty and keeps what is written there.
type mount struct {
	point, archive string
	disk, under    volume
	away           bool
}

func (w *world) newMount() *mount {
	m := &mount{point: w.newFolder("disk")}
	m.archive = m.point
	if w.dice.percent(50) {
		m.archive = filepath.Join(m.point, "archive")
	}
	m.disk.mount, m.under.mount = m, m
	w.must(errors.Join(os.Mkdir(m.point, 0o700), os.Mkdir(m.hidden(), 0o700)))
	w.mounts = append(w.mounts, m)
	return m
}

func (m *mount) hidden() string { return m.point + ".hidden" }

func (m *mount) showing() *volume {
	if m.away {
		return &m.under
	}
	return &m.disk
}

// path is where a volume's files are at present.
func (v *volume) path() string {
	if v.mount.showing() == v {
		return v.mount.point
	}
	return v.mount.hidden()
}

func (w *world) flip(m *mount) {
	aside := m.point + ".aside"
	w.must(errors.Join(os.Rename(m.point, aside), os.Rename(m.hidden(), m.point), os.Rename(aside, m.hidden())))
	m.away = !m.away
}

// archiveMount returns where the vault keeps its archive, or else the newest mount.
func (w *world) archiveMount() *mount {
	if w.past.archive != nil {
		return w.past.archive.mount
	} else if len(w.mounts) == 0 {
		return nil
	}
	return w.mounts[len(w.mounts)-1]
}

func (w *world) loseOrRegainMount() {
	if m := pick(w.dice, those(w.mounts, func(m *mount) bool { return m.away })); m != nil {
		w.tell(m.point + " is mounted again")
		w.flip(m)
	} else if m := w.archiveMount(); m != nil {
		w.fault("missing mount", m.point+" is not mounted")
		w.flip(m)
	}
}

// mendMounts brings every archive's disk back, with room on it.
func (w *world) mendMounts() {
	for _, m := range w.mounts {
		w.disks.free(m.point)
		if m.away {
			w.flip(m)
		}
	}
}
