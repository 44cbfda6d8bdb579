package child

import (
	"errors"
	"os/exec"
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
	_, err := windows.SetInformationJobObject(
		f.job,
		windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)),
		uint32(unsafe.Sizeof(limits)),
	)
	if err != nil {
		return err
	}
	if err := command.Start(); err != nil {
		return err
	}
	var joinErr error
	err = command.Process.WithHandle(func(handle uintptr) {
		joinErr = windows.AssignProcessToJobObject(f.job, windows.Handle(handle))
	})
	if err := errors.Join(err, joinErr); err != nil {
		_ = command.Process.Kill()
		_ = command.Wait() // it was killed
		return err
	}
	return nil
}

// askToEnd has no signal to send. The program's input is closed, which asks the same.
func (*family) askToEnd() {}

func (f *family) kill() { _ = windows.CloseHandle(f.job) }
