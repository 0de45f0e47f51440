package simulation

import (
	"cmp"
	"net/http"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
)

func settingArchive(dir string) command {
	return command{what: "archive set " + cmp.Or(dir, "off"), request: client.Send(http.MethodPut, "/v1/archive", schema.ArchiveRequest{Dir: dir})}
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
	w.ask(settingArchive(m.archive))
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

func (w *world) turnArchiveOff()   { w.ask(settingArchive("")) }
func (w *world) pruneSomeArchive() { w.ask(pruningArchive()) }
