//go:build unix

package main

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"vane.local/console/verify"
)

func run(t *testing.T, folder string, env []string, name string, args ...string) string {
	t.Helper()
	var remarks bytes.Buffer
	command := exec.CommandContext(t.Context(), name, args...)
	command.Dir = folder
	command.Env = env
	command.Stderr = &remarks
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s%s", name, args, err, output, &remarks)
	}
	return strings.TrimSpace(string(output))
}

func TestAnArchiveRunsTheDemoAndVerifiesAPassportOnItsOwn(t *testing.T) {
	t.Chdir("../..")
	folder := t.TempDir()
	if err := release(t.Context(), folder, []string{runtime.GOOS + "/" + runtime.GOARCH}); err != nil {
		t.Fatal(err)
	}
	name := fmt.Sprintf("vane_%s_%s_%s.tar.gz", verify.Version, runtime.GOOS, runtime.GOARCH)
	archive, _ := os.ReadFile(filepath.Join(folder, name))
	got, _ := os.ReadFile(filepath.Join(folder, "checksums.txt"))
	if string(got) != fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), name) {
		t.Errorf("the checksums are %q", got)
	}
	run(t, folder, nil, "tar", "xzf", name, "vane", "docs/reference/console.md", noticesName)
	vane := func(args ...string) string {
		return run(t, folder, []string{"VANE_HOME=home", "VANE_COMPANY=acme"}, "./vane", args...)
	}
	vane("demo", "--into", "home")
	verdict := vane("verify", vane("passport", "issue", "researcher-1"), "--tool", "search")
	if !strings.HasPrefix(verdict, "✓ VALID passport\n") {
		t.Error(verdict)
	}
	settings := run(t, folder, nil, "go", "version", "-m", "vane")
	if !strings.Contains(settings, "CGO_ENABLED=0") {
		t.Error(settings)
	}
	licences, _ := os.ReadFile(filepath.Join(folder, noticesName))
	for line := range strings.Lines(settings + "\ndep Go") {
		fields := strings.Fields(line)
		if fields[0] == "dep" && !strings.Contains(string(licences), "\n==== "+fields[1]) {
			t.Errorf("%s is in the program, and has no notice", fields[1])
		}
	}
}

func TestABadPlatformWritesNothing(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "dist")
	err := release(t.Context(), folder, []string{"linux"})
	if _, absent := os.Stat(folder); err == nil || !strings.Contains(err.Error(), "os/arch") || absent == nil {
		t.Errorf("got %v, and a folder: %v", err, absent == nil)
	}
}

func TestAZipHoldsItsFiles(t *testing.T) {
	archive, _ := zipped([]file{{"vane.exe", 0o755, []byte("program")}, {"docs/a.md", 0o644, []byte("page")}})
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := fs.ReadFile(files, "docs/a.md"); string(got) != "page" || files.File[0].Name != "vane.exe" {
		t.Errorf("got %q after %s", got, files.File[0].Name)
	}
}

func TestAnotherModuleImportsVerifyAndNothingHeavy(t *testing.T) {
	checkout, _ := filepath.Abs("../..")
	folder := t.TempDir()
	requirements, _ := os.ReadFile(filepath.Join(checkout, "go.mod")) // so that nothing need be fetched
	sums, _ := os.ReadFile(filepath.Join(checkout, "go.sum"))
	for name, content := range map[string]string{
		"go.mod": strings.Replace(string(requirements), "vane.local/console", "example.test/tool", 1) +
			fmt.Sprintf("require vane.local/console v0.0.0\nreplace vane.local/console => %q\n", checkout),
		"go.sum": string(sums),
		"main.go": `package main
			import ("fmt"; "time"; "vane.local/console/verify"; _ "vane.local/console/verify/call"; _ "vane.local/console/verify/guard")
			func main() { fmt.Print(verify.Passport("x", time.Now(), verify.Options{}).Refusal.Code) }`,
	} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if got := run(t, folder, nil, "go", "run", "."); got != string(verify.MalformedToken) {
		t.Errorf("got %q", got)
	}
	compiled := run(t, folder, nil, "go", "list", "-deps", ".")
	for _, heavy := range []string{"sqlite", "database/sql\n", "charm", "redis", "pgx", "cobra"} {
		if strings.Contains(compiled, heavy) {
			t.Errorf("%s is compiled in", heavy)
		}
	}
}

func TestEveryPlatformsModulesHaveANotice(t *testing.T) {
	t.Chdir("../..")
	for _, system := range []string{"linux", "darwin", "windows"} {
		all, err := notices(t.Context(), system, "amd64")
		if err != nil || !bytes.Contains(all, []byte("==== modernc.org/sqlite v")) ||
			bytes.Contains(all, []byte("vane.local")) {
			t.Errorf("%s: %v, and %d bytes", system, err, len(all))
		}
	}
	if err := writeNotices(new(bytes.Buffer), "bare", []string{t.TempDir()}); err == nil {
		t.Error("a module with no licence passed")
	}
}
