import { block, type Infer } from '../../schema/field.ts';
import { duration, file, integer, text } from '../../schema/scalars.ts';

export const settings = block('', {
  kubeconfig: file('The cluster and the credentials. Without it, the service account of the pod that Sonde runs in.'),
  context: text('Which context of `kubeconfig` to use. By default its `current-context`.'),
  label_selector: text('Only resources with these labels, as in `app=shop,tier!=cache`.'),
  max_restarts: integer('Fail if the containers of a pod, or of a workload’s pod, have restarted more often.', {
    minimum: 0,
  }).optional(),
  max_age: duration(
    'Fail if a CronJob’s last success is longer ago. One that has had none counts from its creation.',
    '',
    'h',
  ),
  pod_grace: duration(
    'With `*`: how long a pod may be starting, or overdue in terminating, before it counts as stuck.',
  ),
  min_validity: duration('Fail if a certificate in a Secret’s `tls.crt` has less time left.', '', 'd'),
}).check(({ kubeconfig, context }, at) => {
  if (context && kubeconfig === '') at.child('context').error('context needs kubeconfig');
});
export type Settings = Infer<typeof settings>;
