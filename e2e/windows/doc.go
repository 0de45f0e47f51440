// Package windows has only tests. They run provisioner.exe as a line on Windows would:
// see `make windows-test`.
package windows
