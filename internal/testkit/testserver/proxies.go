package testserver

import (
	"context"
	"fmt"
	"net/http"
	"syscall"
	"testing"
)

// readyPath is answered by a proxy itself, once it has loaded its routes.
const readyPath = "/proxy-is-ready"

// StartCaddy returns a running Caddy for this test alone, with one site block that holds
// directives. It serves plain HTTP, and has no admin endpoint.
func StartCaddy(t testing.TB, directives string) *Server {
	t.Helper()
	daemon := FindFromConda(t, "caddy")
	s := newServer(t, syscall.SIGKILL)
	t.Cleanup(s.remove)
	s.Argv = []string{daemon, "run", "--config", s.writeFile(t, "Caddyfile", `{
	admin off
	auto_https off
	persist_config off
	storage file_system `+s.Dir+`
}
http://:`+s.Port+` {
	bind 127.0.0.1
	respond `+readyPath+` 200
`+directives+`
}
`)}
	s.ready = s.answersReadyPath
	s.Start(t)
	return s
}

// StartTraefik returns a running Traefik for this test alone, with a dynamic configuration
// in YAML. It neither checks for a new version nor reports its use.
func StartTraefik(t testing.TB, dynamic string) *Server {
	t.Helper()
	daemon := FindFromConda(t, "traefik")
	s := newServer(t, syscall.SIGKILL)
	t.Cleanup(s.remove)
	s.writeFile(t, "routes.yml", dynamic)
	// The two files are loaded as one, so this route shows that the others are there.
	s.writeFile(t, "ready.yml", "http: {routers: {ready: {rule: Path(`"+readyPath+"`), service: ping@internal, priority: 1000}}}")
	s.Argv = []string{
		daemon, "--global.checkNewVersion=false", "--global.sendAnonymousUsage=false", "--ping.manualRouting=true",
		"--entryPoints.web.address=" + s.Addr, "--providers.file.directory=" + s.Dir, "--providers.file.watch=false",
		"--providers.providersThrottleDuration=1ms",
	}
	s.ready = s.answersReadyPath
	s.Start(t)
	return s
}

func (s *Server) answersReadyPath(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.Addr+readyPath, nil)
	if err != nil {
		return err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %s", readyPath, response.Status)
	}
	return nil
}
