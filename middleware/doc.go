// Package middleware gives a Gin app "remember me" with rotating tokens.
//
// Open a store, such as one from storage/mysql or storage/sqlite, and add [RememberMe].
// Call [Login] once the user has proved who they are, and guard routes with [RequireAuth]
// and [RequireFresh]:
//
//	store, err := sqlite.Open(ctx, "logins.db")
//	...
//	r.Use(middleware.RememberMe(store))
//
//	r.POST("/login", func(c *gin.Context) {
//		// Check the password, and then:
//		err := middleware.Login(c, userID, c.PostForm("remember") != "")
//		...
//	})
//	r.POST("/logout", middleware.Logout)
//	r.GET("/account", middleware.RequireAuth(), showAccount)
//	r.POST("/password", middleware.RequireFresh(), changePassword)
//
// Handlers learn who is signed in from [UserID], and from [IsRemembered] whether they came in
// by cookie. RequireFresh refuses such a user until the app has checked the password again
// and called [Reauthenticate]. An app with its own auth chain uses [Check] and [CheckFresh].
//
// An app can keep a value with each login ([LoginData]), and hand the user to code that knows
// nothing of Gin ([Context], [WrapH]).
//
// There is no key to configure, and no session library is needed. An app that has
// gin-contrib/sessions adds that middleware first, and its values then follow the login.
//
// The cookies are Secure. To develop over plain HTTP, or to change any other default, pass
// a [Config] to [New] and use [Manager.RememberMe].
//
// # How it works
//
// Every login, ticked or not, is one row in a [storage.Store] and one token in
// the browser. When a ticked login comes back without a session, the token
// restores one and is replaced. Parallel requests and lost responses do no
// harm, and a copied cookie ends the login once its owner contradicts it.
//
// # Goroutines
//
// The functions that take a *gin.Context belong to that request's goroutine.
// Those that only read, such as [UserID], [Devices] and [Watch], also work on a
// copy of the context, which keeps the identity that it was made with. A copy
// shares c.Request, which gin-contrib/sessions changes when it loads the session. In an app
// with that, give the copy a Request of its own before another goroutine calls Devices or Watch.
package middleware
