package e2e

import (
	"go/build"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"provisioner/internal/testing/testbed"
)

func TestArchitectureShowsEveryInternalFolder(t *testing.T) {
	page, err := os.ReadFile("../docs/architecture.md")
	testbed.Must(t, err)
	drawn := foldersInTree(string(page))

	var onDisk []string
	testbed.Must(t, fs.WalkDir(os.DirFS("../internal"), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || !entry.IsDir() || name == ".":
			return err
		case entry.Name() == "testdata":
			return fs.SkipDir
		}
		onDisk = append(onDisk, name)
		return nil
	}))

	for _, folder := range onDisk {
		if !slices.Contains(drawn, folder) {
			t.Errorf("add internal/%s to the tree in docs/architecture.md", folder)
		}
	}
	for _, folder := range drawn {
		if !slices.Contains(onDisk, folder) {
			t.Errorf("docs/architecture.md shows internal/%s, which doesn't exist", folder)
		}
	}
}

var treeLine = regexp.MustCompile(`(?m)^([│ ]*)[├└]── (\S+)`)

// foldersInTree returns the paths in a drawing such as `tree -d` prints.
func foldersInTree(text string) (folders []string) {
	var parts []string
	for _, line := range treeLine.FindAllStringSubmatch(text, -1) {
		depth := utf8.RuneCountInString(line[1]) / 4
		parts = append(parts[:min(depth, len(parts))], line[2])
		folders = append(folders, path.Join(parts...))
	}
	return folders
}

func TestArchitectureSaysWhatEachRoomImports(t *testing.T) {
	page, err := os.ReadFile("../docs/architecture.md")
	testbed.Must(t, err)
	rooms, err := os.ReadDir("../vault/internal")
	testbed.Must(t, err)
	for _, room := range rooms {
		pkg, err := build.ImportDir("../vault/internal/"+room.Name(), 0)
		testbed.Must(t, err)
		if strings.HasSuffix(room.Name(), "test") {
			continue
		}
		var touched []string
		for _, imported := range pkg.Imports {
			if other, is := strings.CutPrefix(imported, "provisioner/vault/internal/"); is && other != "refusal" {
				touched = append(touched, other)
			}
		}
		if !regexp.MustCompile("(?m)^\\|`" + room.Name() + "`\\|.*\\|" + strings.Join(touched, ", ") + "\\|$").Match(page) {
			t.Errorf("docs/architecture.md must say that room %s touches %v", room.Name(), touched)
		}
	}
}
