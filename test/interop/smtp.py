"""aiosmtpd on loopback. It prints its port, and then each mail as Python's own parser reads it.

smtp.py plain|starttls|tls [CERTIFICATE KEY]
With TLS it wants the login ersd:sesame. It refuses mail for nobody@example.org, until a file named admit is there.
"""
import asyncio
import email
import email.policy
import json
import os
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult

mode = sys.argv[1]
context = None
if mode != 'plain':
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*sys.argv[2:])


class Handler:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address == 'nobody@example.org' and not os.path.exists('admit'):
            return '550 no such user'
        envelope.rcpt_tos.append(address)
        return '250 OK'

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        print(json.dumps({
            'to': envelope.rcpt_tos,
            'headers': {name.lower(): str(value) for name, value in mail.items()},
            'text': mail.get_content(),
            'login': bool(session.authenticated),
        }), flush=True)
        return '250 OK'


def authenticate(server, session, envelope, mechanism, data):
    if (data.login, data.password) == (b'ersd', b'sesame'):
        return AuthResult(success=True)
    return AuthResult(success=False, handled=False, message=f'535 {data.password.decode()} is wrong')


def session():
    if mode == 'plain':
        return SMTP(Handler(), hostname='localhost')
    return SMTP(Handler(), hostname='localhost', authenticator=authenticate, auth_require_tls=mode == 'starttls',
                tls_context=context if mode == 'starttls' else None)


async def main():
    server = await asyncio.get_running_loop().create_server(session, '127.0.0.1', 0, ssl=context if mode == 'tls' else None)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


asyncio.run(main())
