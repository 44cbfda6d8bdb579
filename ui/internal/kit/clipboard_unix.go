//go:build unix && !darwin

package kit

import (
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/atotto/clipboard"
)

// Write starts the program that will own the clipboard in a session of its own. On X11 and Wayland that process holds
// the only copy, and in the terminal's session it would be hung up when the terminal closes.
func (systemClipboard) Write(s string) error {
	owners := [][]string{{"xclip", "-in", "-selection", "clipboard"}, {"xsel", "--input", "--clipboard"}}
	if os.Getenv("WAYLAND_DISPLAY") != "" {
		owners = append([][]string{{"wl-copy"}}, owners...)
	}
	for _, owner := range owners {
		path, err := exec.LookPath(owner[0])
		if err != nil {
			continue
		}
		command := exec.Command(path, owner[1:]...) //nolint:gosec,noctx // a fixed list, and it must outlive us
		command.Stdin = strings.NewReader(s)
		command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
		return command.Run()
	}
	return clipboard.WriteAll(s)
}
