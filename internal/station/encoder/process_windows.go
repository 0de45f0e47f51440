package encoder

import (
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// shellCommand gives the child a process group of its own. Ctrl-C then reaches
// only the station, which lets the driver finish its tag. The command line is
// passed whole, because cmd doesn't follow the usual rules of quoting.
func shellCommand(command string) *exec.Cmd {
	cmd := exec.Command("cmd")
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd /d /s /c "` + command + `"`, CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	return cmd
}

// startTree starts a child in a job object. kill ends it and whatever it started, if
// they still run. The child is suspended until it is in the job, so nothing escapes.
func startTree(cmd *exec.Cmd) (kill func(), err error) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, err
	}
	runtime.AddCleanup(cmd, func(job windows.Handle) { _ = windows.CloseHandle(job) }, job)
	cmd.SysProcAttr.CreationFlags |= windows.CREATE_SUSPENDED
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	kill = func() {
		_ = windows.TerminateJobObject(job, 1)
		_ = cmd.Process.Kill()
	}
	var joining error
	err = cmd.Process.WithHandle(func(child uintptr) { joining = windows.AssignProcessToJobObject(job, windows.Handle(child)) })
	if err = errors.Join(err, joining); err == nil {
		err = resume(uint32(cmd.Process.Pid))
	}
	if err != nil {
		kill()
		_ = cmd.Wait()
		return nil, fmt.Errorf("can't put it in a job object: %w", err)
	}
	return kill, nil
}

// resume starts the one thread of a suspended process. Package exec keeps no handle of it.
func resume(process uint32) error {
	threads, err := windows.CreateToolhelp32Snapshot(windows.TH32CS_SNAPTHREAD, 0)
	if err != nil {
		return err
	}
	defer func() { _ = windows.CloseHandle(threads) }()
	var entry windows.ThreadEntry32
	entry.Size = uint32(unsafe.Sizeof(entry))
	err = windows.Thread32First(threads, &entry)
	for err == nil && entry.OwnerProcessID != process {
		err = windows.Thread32Next(threads, &entry)
	}
	if err != nil {
		return err
	}
	thread, err := windows.OpenThread(windows.THREAD_SUSPEND_RESUME, false, entry.ThreadID)
	if err != nil {
		return err
	}
	_, err = windows.ResumeThread(thread)
	return errors.Join(err, windows.CloseHandle(thread))
}
