package safefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"

	_ "provisioner/internal/testing/wine" // lets tests clean up under Wine
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// outsiders matches an entry for everyone, all users, or all who are logged on.
var outsiders = regexp.MustCompile(`;(WD|BU|AU|IU)\)`)

func isPrivate(t *testing.T, path string) bool {
	t.Helper()
	acl, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	must(t, err)
	return !outsiders.MatchString(acl.String())
}

// publicDir returns a folder in which everyone can read everything. Its parent is
// private, because Wine adds a parent's entries even to an ACL that forbids it.
func publicDir(t *testing.T) string {
	parent := filepath.Join(t.TempDir(), "parent")
	private, err := privateTo("OICI")
	must(t, err)
	security := windows.SecurityAttributes{SecurityDescriptor: private}
	security.Length = uint32(unsafe.Sizeof(security))
	dir := filepath.Join(parent, "public")
	must(t, errors.Join(windows.CreateDirectory(windows.StringToUTF16Ptr(parent), &security), os.Mkdir(dir, 0o777)))
	descriptor, err := windows.SecurityDescriptorFromString("D:P(A;OICI;FA;;;WD)")
	must(t, err)
	acl, _, err := descriptor.DACL()
	must(t, err)
	must(t, windows.SetNamedSecurityInfo(dir, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION, nil, nil, acl, nil))
	if isPrivate(t, dir) {
		t.Fatal("the folder didn't become public")
	}
	return dir
}

func TestAFolderIsMadePrivate(t *testing.T) {
	dir := publicDir(t)
	must(t, Dir(dir))
	if !isPrivate(t, dir) {
		t.Error("others can use it")
	}
}

func TestAFileIsPrivateAndNeverOverwritten(t *testing.T) {
	for name, begin := range map[string]func(string) (*Draft, error){"hard links": NewDraft, "none": namedDraft} {
		dir := publicDir(t)
		path := filepath.Join(dir, "file")
		for i, want := range []error{nil, fs.ErrExist} {
			d, err := begin(path)
			must(t, err)
			must(t, Bytes([]byte{byte(i)})(d))
			if err := d.Publish(); !errors.Is(err, want) {
				t.Errorf("%s: attempt %d gave %v", name, i, err)
			}
			d.Close()
		}
		content, err := os.ReadFile(path)
		if entries, _ := os.ReadDir(dir); err != nil || string(content) != "\x00" || len(entries) != 1 || !isPrivate(t, path) {
			t.Errorf("%s: the folder has %v, and the file %q, which may be public: %v", name, entries, content, err)
		}
	}
}

func TestReplaceWaitsForAReader(t *testing.T) {
	path := filepath.Join(t.TempDir(), "status")
	must(t, Replace(path, []byte("old")))
	reader, err := os.Open(path)
	must(t, err)
	time.AfterFunc(200*time.Millisecond, func() { reader.Close() })
	must(t, Replace(path, []byte("new")))
}
