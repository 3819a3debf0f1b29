// Runs virtual vehicles of vda-5050-lib, and prints where they truly are as lines of JSON.
// Arguments: the broker's port, and a JSON list of {name, x, y, yaw, speed}.
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [port, listed] = process.argv.slice(2);
const vehicles = JSON.parse(listed).map(({ name, x, y, yaw, speed }) => {
  const controller = new AgvController(
    { manufacturer: "virtual", serialNumber: name },
    {
      interfaceName: "uagv",
      vdaVersion: "2.0.0",
      transport: { brokerUrl: `mqtt://127.0.0.1:${port}` },
      topicObjectValidation: { inbound: false, outbound: false },
    },
    { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 200 },
    { initialPosition: { mapId: "hall", x, y, theta: yaw, lastNodeId: "" }, vehicleSpeed: speed },
  );
  return { name, controller };
});

Promise.all(vehicles.map(({ controller }) => controller.start())).then(() =>
  setInterval(() => {
    const places = vehicles.map(({ name, controller }) => {
      const { x, y } = controller.currentState.agvPosition;
      return [name, [x, y]];
    });
    console.log(JSON.stringify(Object.fromEntries(places)));
  }, 100),
);
process.stdin.on("end", () => process.exit()).resume();
