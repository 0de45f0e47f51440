package simulation

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// copies has what the factory can go back to.
type copies struct {
	backups   []*backup
	snapshots []*snapshot
}

// snapshot is a copy of every disk at one instant. Any part of it can be put back.
type snapshot struct {
	moment
	database image // with PostgreSQL
	data     map[*replica]folder
	acted    map[*replica]time.Time
	archives map[*volume]folder
	volumes  map[*volume]volume
	journals map[*line]folder
}

func (w *world) snapshotOrPutBack() {
	if s := pick(w.dice, w.copies.snapshots); s != nil && w.dice.percent(65) {
		w.putBack(s)
		w.restartMost()
		return
	}
	s := &snapshot{moment: w.now(), data: map[*replica]folder{}, acted: map[*replica]time.Time{},
		archives: map[*volume]folder{}, volumes: map[*volume]volume{}, journals: map[*line]folder{}}
	if w.database != nil {
		s.database = w.database.takeImage()
	}
	for _, r := range w.replicas {
		s.data[r], s.acted[r] = w.readFolder(r.dir), r.acted
	}
	for _, m := range w.mounts {
		s.archives[&m.disk], s.volumes[&m.disk] = w.readFolder(m.disk.path()), m.disk
	}
	for _, l := range those(w.lines, (*line).hasJournal) {
		s.journals[l] = w.readFolder(l.journal)
	}
	w.copies.snapshots = append(w.copies.snapshots, s)
	w.tell("snapshot")
}

func (w *world) putBack(s *snapshot) {
	var parts []string
	database, whole := w.dice.percent(80), w.dice.percent(30)
	for _, r := range w.replicas {
		data := whole || w.dice.percent(50)
		// With bbolt, the database is a file in the data folder.
		chosen := func(name string) bool {
			return data && filepath.Ext(name) != ".db" || database && filepath.Ext(name) == ".db"
		}
		if data || database && w.database == nil {
			w.kill(r)
			w.writeFolder(r.dir, s.data[r], chosen)
		}
		if data {
			r.acted, parts = s.acted[r], append(parts, "the files of "+r.name)
		}
	}
	if database {
		if w.database != nil {
			w.database.putBack(s.database)
			w.database.restart()
		}
		w.goBackUnannounced(s.moment)
		parts = append(parts, "the database")
	}
	for _, m := range w.mounts {
		if kept, had := s.archives[&m.disk]; (w.dice.percent(15) || whole) && had {
			w.stopAll()
			w.writeFolder(m.disk.path(), kept, anyFile)
			m.disk.goBack(s.volumes[&m.disk], s.taken)
			parts = append(parts, m.point)
		}
	}
	for _, l := range w.lines {
		if kept, had := s.journals[l]; w.dice.percent(20) && had {
			w.writeFolder(l.journal, kept, anyFile)
			w.journalGoesBack(l, s.taken)
			parts = append(parts, l.journal)
		}
	}
	if database {
		w.goesBackAgain(s.moment)
	}
	if len(parts) > 0 {
		w.fault("snapshot", "put back from "+clock(s.taken)+": "+strings.Join(parts, ", "))
	}
	w.looksAtLoss(those(w.replicas, func(r *replica) bool { return r.server != nil })...)
}

// folder has a folder's files by their paths in it.
type folder map[string]file

// file leaves out the zeros at its end, of which a database has megabytes.
type file struct {
	content []byte
	size    int64
}

func anyFile(string) bool { return true }

func (w *world) readFolder(dir string) folder {
	f := folder{}
	w.must(os.MkdirAll(dir, 0o700))
	w.must(fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		f[name] = file{bytes.Clone(bytes.TrimRight(content, "\x00")), int64(len(content))}
		return err
	}))
	return f
}

// writeFolder replaces the chosen files of a folder.
func (w *world) writeFolder(dir string, f folder, chosen func(name string) bool) {
	w.must(os.MkdirAll(dir, 0o700))
	entries, err := os.ReadDir(dir)
	w.must(err)
	for _, entry := range entries {
		if chosen(entry.Name()) {
			w.must(os.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	for _, name := range those(slices.Sorted(maps.Keys(f)), chosen) {
		path := filepath.Join(dir, name)
		w.must(os.MkdirAll(filepath.Dir(path), 0o700))
		w.must(os.WriteFile(path, f[name].content, 0o600))
		w.must(os.Truncate(path, f[name].size))
	}
}
