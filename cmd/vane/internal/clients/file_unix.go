//go:build unix

package clients

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner matters under sudo, where a new file would be root's and its user could no longer read it.
func copyOwner(file *os.File, like fs.FileInfo) error {
	owner, known := like.Sys().(*syscall.Stat_t)
	if !known || os.Geteuid() != 0 {
		return nil
	}
	return file.Chown(int(owner.Uid), int(owner.Gid))
}
