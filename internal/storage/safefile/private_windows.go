package safefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"golang.org/x/sys/windows"
)

// privateTo returns an ACL that inherits nothing, and admits this user, the system and
// the administrators, who like root could take the file anyway. flags are those of
// each entry, in SDDL.
func privateTo(flags string) (*windows.SECURITY_DESCRIPTOR, error) {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return nil, err
	}
	return windows.SecurityDescriptorFromString(fmt.Sprintf("D:P(A;%[1]s;FA;;;%[2]s)(A;%[1]s;FA;;;SY)(A;%[1]s;FA;;;BA)", flags, user.User.Sid))
}

// createPrivate is [os.CreateTemp] for a file that is private from its first moment.
func createPrivate(dir, pattern string) (*os.File, error) {
	return createWith(windows.FILE_ATTRIBUTE_NORMAL, 0, numbered(filepath.Join(dir, strings.TrimSuffix(pattern, "*"))))
}

// createWith makes a private file, and opens it with more rights than reading and writing.
func createWith(flags, more uint32, path string) (*os.File, error) {
	name, err1 := windows.UTF16PtrFromString(path)
	acl, err2 := privateTo("")
	if err := errors.Join(err1, err2); err != nil {
		return nil, &fs.PathError{Op: "create", Path: path, Err: err}
	}
	security := windows.SecurityAttributes{SecurityDescriptor: acl}
	security.Length = uint32(unsafe.Sizeof(security))
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, windows.GENERIC_READ|windows.GENERIC_WRITE|more, share, &security, windows.CREATE_NEW, flags, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "create", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// makePrivate gives a folder an ACL that all in it inherits.
func makePrivate(path string) error {
	if !keepsACLs(path) {
		return fmt.Errorf("others can use %s, because its file system has no ACLs: name a folder on NTFS", path)
	}
	descriptor, err := privateTo("OICI")
	if err != nil {
		return err
	}
	acl, _, err := descriptor.DACL()
	if err == nil {
		const what = windows.DACL_SECURITY_INFORMATION | windows.PROTECTED_DACL_SECURITY_INFORMATION
		err = windows.SetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, what, nil, nil, acl, nil)
	}
	if err != nil {
		return fmt.Errorf("the folder can't be made private (%w): have its owner give this user full control of it, or name another", err)
	}
	return nil
}

// keepsACLs is true unless the folder's volume says otherwise, as FAT and exFAT do.
func keepsACLs(path string) bool {
	dir, err := os.Open(path)
	if err != nil {
		return true
	}
	defer dir.Close()
	var flags uint32
	err = windows.GetVolumeInformationByHandle(windows.Handle(dir.Fd()), nil, 0, nil, nil, &flags, nil, 0)
	return err != nil || flags&windows.FILE_PERSISTENT_ACLS != 0
}
