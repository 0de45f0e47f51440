package vault

import (
	"errors"
	"os"
	"strings"
	"testing"
)

func TestAnotherArchiveInTheFolderShowsNoLoss(t *testing.T) {
	a := withArchive(t)
	// Starting afresh gives the first archive a name that sorts after any new one.
	a.must(os.RemoveAll(a.dir))
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.must(a.SetArchive(t.Context(), Local(), ""))
	a.must(os.Rename(a.dir, a.dir+".ended"))
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.must(errors.Join(os.Rename(a.dir, a.dir+".own"), os.Rename(a.dir+".ended", a.dir)))

	a.refused(a.line, Request{ID: "1", Count: 1}, ErrArchive)
	if s := a.status(); s.Hold != nil || !strings.Contains(s.Archive.Problem, "shows another archive") {
		t.Fatalf("got the hold %v, and the problem %q", s.Hold, s.Archive.Problem)
	}
	if err := a.SetArchive(t.Context(), Local(), a.dir); !errors.Is(err, ErrConflict) {
		t.Fatalf("starting afresh over the other archive: got %v", err)
	}
	a.must(errors.Join(os.RemoveAll(a.dir), os.Rename(a.dir+".own", a.dir)))
	a.stock(1)
}

func TestAShortPoolNamesTheArchiveThatKeepsItShort(t *testing.T) {
	a := withArchive(t)
	small, large := Request{ID: "1", Count: 101}, Request{ID: "2", Count: MaxBatch}
	a.must(os.Rename(a.dir, a.dir+".away"))
	a.refused(a.line, large, ErrArchive)
	a.refused(a.line, small, ErrArchive)
	a.must(os.Rename(a.dir+".away", a.dir))
	a.refused(a.line, large, ErrPoolShort)
	a.refused(a.line, small, ErrPoolShort)
}
