package clients

import (
	"runtime"
	"strings"
	"sync"

	"github.com/gen2brain/beeep"
)

// HasDesktop reports whether a notification could be seen.
func (m Machine) HasDesktop() bool {
	if m.Windows || runtime.GOOS == "darwin" {
		return m.Getenv("SSH_CONNECTION") == ""
	}
	return m.Getenv("DISPLAY") != "" || m.Getenv("WAYLAND_DISPLAY") != ""
}

var nameApp = sync.OnceFunc(func() { beeep.AppName = "vane" })

// Notify shows a desktop notification, if it can. The message must start with a word of vane's own.
func Notify(message string) {
	nameApp()
	_ = beeep.Notify("vane", plainText(message), "") // the console and the command line tell of it too
}

// plainText leaves nothing that a desktop reads as markup, or that AppleScript or PowerShell reads as a command. A tool's
// name comes from its server, and the library passes text through all three.
func plainText(message string) string {
	const maxLength = 200
	plain := strings.Map(func(r rune) rune {
		if isPlainRune(r, " .,:_-") {
			return r
		}
		return '_'
	}, message)
	return plain[:min(len(plain), maxLength)]
}
