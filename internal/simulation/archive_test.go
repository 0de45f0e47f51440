package simulation

import (
	"cmp"
	"net/http"
	"os"
	"path/filepath"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
)

// settingArchive also checks that the command leaves alone an archive that is ahead of
// the database, and so has the only copy of some commits.
func (w *world) settingArchive(dir string) command {
	var ahead *volume
	var files folder
	return command{
		what: "archive set " + cmp.Or(dir, "off"), request: client.Send(http.MethodPut, "/v1/archive", schema.ArchiveRequest{Dir: dir}),
		tried: func() {
			ahead, files = w.past.archive, nil
			if ahead != nil && !w.past.unseen.IsZero() && !ahead.stale && ahead.inStep.past.auditEntries > w.past.shown {
				files = w.readFolder(ahead.path())
			}
		},
		done: func(string) {
			for name := range files {
				if _, err := os.Stat(filepath.Join(ahead.path(), name)); err != nil {
					w.fail("commits that only the archive had are deleted", err.Error())
				}
			}
		},
	}
}

func pruningArchive() command {
	return command{what: "archive prune", request: client.Action(http.MethodPost, "/v1/archive/prune")}
}

// setSomeArchive names the present folder again, an earlier one, or a new one.
func (w *world) setSomeArchive() {
	m := pick(w.dice, []*mount{w.archiveMount(), w.archiveMount(), pick(w.dice, w.mounts), nil})
	if m == nil {
		m = w.newMount()
	}
	w.ask(w.settingArchive(m.archive))
}

// eraseOldArchives empties every archive's disk but the present one, mounted or not.
func (w *world) eraseOldArchives() {
	for _, m := range w.mounts {
		for _, v := range []*volume{&m.disk, &m.under} {
			if v != w.past.archive {
				w.writeFolder(v.path(), nil, anyFile)
				*v = volume{mount: m}
			}
		}
	}
}

func (w *world) turnArchiveOff()   { w.ask(w.settingArchive("")) }
func (w *world) pruneSomeArchive() { w.ask(pruningArchive()) }
