//go:build wine

package wine

import _ "unsafe" // for linkname

// Wine 8 lacks the call by which os.RemoveAll deletes, so no test could clean up. Go
// has a switch for the older call, which takes -ldflags=-checklinkname=0 to reach.
//
//go:linkname deleteTheOldWay internal/syscall/windows.TestDeleteatFallback
var deleteTheOldWay bool

func init() { deleteTheOldWay = true }
