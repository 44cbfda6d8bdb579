package child

import (
	"errors"
	"os/exec"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// family is a job object. Windows kills its members when its last handle closes, however this process ends.
type family struct{ job windows.Handle }

func startFamily(command *exec.Cmd) (*family, error) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, err
	}
	f := &family{job}
	if err := f.start(command); err != nil {
		f.kill()
		return nil, err
	}
	return f, nil
}

func (f *family) start(command *exec.Cmd) error {
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err := windows.SetInformationJobObject(f.job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err != nil {
		return err
	}
	if command.SysProcAttr == nil {
		command.SysProcAttr = new(syscall.SysProcAttr)
	}
	if err := protectArguments(command); err != nil {
		return err
	}
	// It must not run before it is in the job, or a child that it starts at once would be outside.
	command.SysProcAttr.CreationFlags |= windows.CREATE_SUSPENDED
	if err := command.Start(); err != nil {
		return err
	}
	var joinErr error
	err = command.Process.WithHandle(func(handle uintptr) {
		joinErr = windows.AssignProcessToJobObject(f.job, windows.Handle(handle))
	})
	if err == nil && joinErr == nil {
		err = resume(uint32(command.Process.Pid)) //nolint:gosec // Windows gave it as a uint32
	}
	if err := errors.Join(err, joinErr); err != nil {
		_ = command.Process.Kill()
		_ = command.Wait() // it was killed
		return err
	}
	return nil
}

// resume starts the threads of a process that was created suspended. Package exec keeps no handle to its first.
func resume(pid uint32) error {
	snapshot, err := windows.CreateToolhelp32Snapshot(windows.TH32CS_SNAPTHREAD, 0)
	if err != nil {
		return err
	}
	defer windows.CloseHandle(snapshot) //nolint:errcheck // it was only read
	entry := windows.ThreadEntry32{Size: uint32(unsafe.Sizeof(windows.ThreadEntry32{}))}
	result := errors.New("the new process has no thread")
	for end := windows.Thread32First(snapshot, &entry); end == nil; end = windows.Thread32Next(snapshot, &entry) {
		if entry.OwnerProcessID != pid {
			continue
		}
		thread, err := windows.OpenThread(windows.THREAD_SUSPEND_RESUME, false, entry.ThreadID)
		if err != nil {
			return err
		}
		_, err = windows.ResumeThread(thread)
		if result = errors.Join(err, windows.CloseHandle(thread)); result != nil {
			return result
		}
	}
	return result
}

// askToEnd has no signal to send. The program's input is closed, which asks the same.
func (*family) askToEnd() {}

func (f *family) kill() { _ = windows.CloseHandle(f.job) }
