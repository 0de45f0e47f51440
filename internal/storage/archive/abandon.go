package archive

import (
	"errors"
	"io/fs"
	"slices"

	"provisioner/internal/storage/safefile"
)

// ErrAbsent means that a folder has no file of a series, as when its disk is not mounted.
var ErrAbsent = errors.New("the archive is not in its folder")

// Abandon ends a series that the vault gave up at last, while its folder was away.
// From then on [Read] fails with [ErrEnded]. The end is an empty tip under the very
// next name of a series, so it takes no key and next to no room.
//
// It reports whether the series went on after last, or another took its place. The
// database that gave it up was then an old copy. It reports false if the secret
// doesn't open the tip. It may be repeated.
//
// It fails with [ErrAbsent], and creates nothing, if the folder lacks the series,
// and with [ErrInUse] if the folder is locked.
func Abandon(dir string, secret []byte, last Position) (later bool, err error) {
	if _, err := listWith(dir, last.Series); err != nil {
		return false, err
	}
	lock, err := Acquire(dir)
	if err != nil {
		return false, err
	}
	defer lock.Release()
	return lock.Abandon(secret, last)
}

// Abandon is [Abandon] for the holder of the folder's lock. A series that was begun
// or resumed under this lock is the caller's own, and doesn't count as later.
func (l *Lock) Abandon(secret []byte, last Position) (later bool, err error) {
	files, err := listWith(l.dir, last.Series)
	if err != nil {
		return false, err
	}
	marker := series{folder: l.folder, name: justAfter(last.Series)}
	replaced := slices.ContainsFunc(files, func(f File) bool { return f.Series > marker.name && !l.isOwn(f.Series) })
	later, err = wentOn(l.dir, secret, last, replaced)
	if err != nil {
		return false, err
	}
	err = l.create(marker.tipPath(), nil)
	if errors.Is(err, fs.ErrExist) {
		// An earlier attempt may have died before it flushed the name.
		err = l.do(func() error { return safefile.FlushName(marker.tipPath()) })
	}
	return later, err
}

// listWith returns a folder's files, if one of them belongs to a series.
func listWith(dir, series string) ([]File, error) {
	files, err := list(dir, "")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	} else if !slices.ContainsFunc(files, func(f File) bool { return f.Series == series }) {
		return nil, ErrAbsent
	}
	return files, nil
}

// wentOn reports whether some database made a commit after last.
func wentOn(dir string, secret []byte, last Position, replaced bool) (bool, error) {
	s, err := openSeries(dir, last.Series, secret)
	if err != nil {
		return false, err
	}
	switch tip, err := s.readTip(); {
	case errors.Is(err, ErrBroken):
		return false, nil
	case err != nil:
		return false, err
	case replaced || tip.Number >= last.Number && !tip.Equal(last):
		return true, nil
	}
	// The tip may lag. One commit after it may be from a crash, but not two.
	end, err := Read(dir, secret, last, func(Position, []byte) error { return nil })
	if errors.Is(err, ErrBroken) || errors.Is(err, ErrEnded) {
		err = nil
	}
	return end.Number > last.Number+1, err
}
