// Package wine is for tests of the Windows build that `make windows-test` runs under
// Wine. It works the stand-in for WinSCard, and makes up for what Wine lacks.
package wine
